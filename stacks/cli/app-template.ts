const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

// Numbered apart from aws-cdk-lib. A later one reads all that an earlier library writes.
const CDK_COMMAND = "^2.1149.0";

const config = (name: string): string => `import { defineApp, route } from "skerry";

export default defineApp({
  name: "${name}",

  // Each visitor is given one version, and keeps it.
  site: {
    versions: { blue: { dir: "site/blue" }, green: { dir: "site/green" } },
    experiments: [{ name: "layout", variants: { blue: 50, green: 50 } }],
  },

  // services.echo.echo answers the call "echo.echo". To check the input, add \`input\`: an io-ts codec,
  // or a zod, valibot or other Standard Schema validator.
  services: {
    echo: { echo: route({ idempotent: true }, (input) => input) },
  },

  // A page gets a token only if this hook names its visitor:
  //
  // async authenticate(request) {
  //   const user = await findUser(request.headers.get("cookie"));
  //   return user && { subject: user.id, permissions: ["call:echo.*"] };
  // },
});
`;

const page = (name: string, version: string, colour: string): string => `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8" />
    <meta name="viewport" content="width=device-width, initial-scale=1" />
    <link rel="icon" href="data:," />
    <title>${name}</title>
    <style>
      body { max-width: 40rem; margin: 4rem auto; padding: 0 1rem; font: 1.1rem/1.5 system-ui, sans-serif; }
      h1 { color: ${colour}; }
    </style>
  </head>
  <body>
    <h1>${name}: the ${version} version</h1>
    <p>This is <code>site/${version}/index.html</code>. A new private window may be given the other version.</p>
    <p>Try the app's service: <code>npx skerry call echo.echo '"hello"'</code></p>
  </body>
</html>
`;

const readme = (name: string): string => `# ${name}

\`\`\`sh
npm install
npx skerry dev                         # runs the app, and reloads it when a file changes
npx skerry call echo.echo '"hello"'    # in another terminal
npx skerry deploy                      # to your AWS account, after reading deploy.md in the manual
\`\`\`

The app is described in \`skerry.config.ts\`. The manual is in \`node_modules/skerry/docs\`.
`;

/** The files of a new app, by path. `versions` gives the packages' versions, by name. */
export function appFiles(name: string, versions: Record<string, string>): Record<string, string> {
  const pick = (...names: string[]): object =>
    Object.fromEntries(names.map((known) => [known, versions[known]]));
  return {
    "skerry.config.ts": config(name),
    "site/blue/index.html": page(name, "blue", "#1d4ed8"),
    "site/green/index.html": page(name, "green", "#15803d"),
    "package.json": json({
      name,
      private: true,
      type: "module",
      scripts: { dev: "skerry dev", deploy: "skerry deploy" },
      dependencies: pick("fp-ts", "io-ts", "skerry"),
      devDependencies: {
        ...pick("@types/node"),
        "aws-cdk": CDK_COMMAND,
        ...pick("aws-cdk-lib", "constructs", "typescript"),
      },
    }),
    // With --no, npx never fetches a package of that name in place of the installed one.
    "cdk.json": json({ app: "npx --no skerry synth" }),
    "tsconfig.json": json({
      compilerOptions: {
        target: "ES2022",
        module: "NodeNext",
        types: ["node"],
        strict: true,
        skipLibCheck: true,
        noEmit: true,
      },
    }),
    ".gitignore": "node_modules\n.skerry\ncdk.out\n",
    "README.md": readme(name),
  };
}

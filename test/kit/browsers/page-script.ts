import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { BuildFailure } from "esbuild";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import { ownPackagePlugin } from "../../../stacks/bundle/own-package.js";

/** Bundles a script, in TypeScript, ESM or CommonJS, into a module whose `script` is its exports. */
export async function bundlePageScript(script: string | URL): Promise<string> {
  const path = script instanceof URL ? fileURLToPath(script) : resolve(script);
  if (!existsSync(path)) throw new SkerryError("not_found", `There is no script ${path}.`);
  const { build } = await import("esbuild");
  const { outputFiles } = await build({
    stdin: { contents: 'export * as script from "page:script";', resolveDir: dirname(path) },
    bundle: true,
    write: false,
    format: "esm",
    platform: "browser",
    logLevel: "silent",
    plugins: [
      {
        name: "page-script",
        setup(builder) {
          // A plugin's answer bypasses package.json, so the script may be CommonJS under "type": "module".
          builder.onResolve({ filter: /^page:script$/ }, () => ({ path }));
          builder.onResolve({ filter: /^(piri-piri|skerry\/testing)$/ }, ({ kind }) =>
            builder.resolve("./page-client.js", {
              kind,
              resolveDir: dirname(fileURLToPath(import.meta.url)),
            }),
          );
        },
      },
      ownPackagePlugin(),
    ],
  }).catch((cause: unknown) => {
    const { location, text = messageOf(cause) } = (cause as Partial<BuildFailure>).errors?.[0] ?? {};
    const place = location ? `${location.file}:${location.line}` : path;
    throw new SkerryError("invalid_input", `Cannot build ${place}: ${text}.`, { cause });
  });
  return outputFiles.map(({ text }) => text).join("");
}

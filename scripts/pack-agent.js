// Packs the built device agent with only the files and packages that it imports: pack-agent.js [FOLDER]
import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { isBuiltin } from "node:module";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const destination = resolve(process.argv[2] ?? ".");
process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const AGENT = "dist/device-agent";
const DOCS = ["agent", "profiles", "links", "device-tools", "tunnels", "shell"].map(
  (page) => `docs/${page}.md`,
);
const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));
const [project, { packages: locked }] = [readJson("package.json"), readJson("package-lock.json")];

const declared = { ...project.dependencies, ...project.optionalDependencies, ...project.peerDependencies };
const packageOf = (specifier) => /^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0];

/** esbuild does not follow createRequire, whose result may have any name. So any call with a package's name counts. */
function required(code) {
  const calls = code.includes("createRequire") ? [...code.matchAll(/\(\s*"([^"]+)"\s*\)/g)] : [];
  return calls.map(([, text]) => text).filter((text) => Object.hasOwn(declared, packageOf(text)));
}

/** The agent's files, what they import from the other rooms, and the packages that any of those load. */
async function trace() {
  const own = readdirSync(AGENT, { recursive: true })
    .map((file) => join(AGENT, file))
    .filter((file) => statSync(file).isFile() && !file.endsWith(".d.ts"));
  const { metafile } = await build({
    entryPoints: own.filter((file) => file.endsWith(".js") && !file.includes("static")),
    bundle: true,
    platform: "node",
    format: "esm",
    packages: "external",
    ignoreAnnotations: true,
    metafile: true,
    write: false,
    outdir: tmpdir(),
  });
  const specifiers = Object.entries(metafile.inputs).flatMap(([file, { imports }]) => [
    ...imports.filter(({ external }) => external).map(({ path }) => path),
    ...required(readFileSync(file, "utf8")),
  ]);
  const names = specifiers.filter((name) => !isBuiltin(name)).map(packageOf);
  return {
    files: new Set([...own, ...Object.keys(metafile.inputs)]),
    names: [...new Set(names)].filter((name) => name !== project.name).sort(),
  };
}

/** Where the lockfile has the package that `name` means to the one at `from`. */
function placeOf(name, from) {
  const place = `${from && `${from}/`}node_modules/${name}`;
  if (locked[place]) return place;
  return from ? placeOf(name, from.replace(/\/?node_modules\/(@[^/]+\/)?[^/]+$/, "")) : undefined;
}

/** The lockfile's entries for these packages and all below them, so that a device gets the tested versions. */
function lockFor(names, from = "", found = {}) {
  for (const place of names.map((name) => placeOf(name, from))) {
    if (!place || found[place]) continue;
    const { dev, devOptional, peer, ...entry } = locked[place];
    found[place] = entry;
    const peers = Object.keys(entry.peerDependencies ?? {}).filter(
      (name) => !entry.peerDependenciesMeta?.[name]?.optional,
    );
    lockFor(
      [...Object.keys({ ...entry.dependencies, ...entry.optionalDependencies }), ...peers],
      place,
      found,
    );
  }
  return found;
}

function manifestFor(names) {
  const versions = (kind) =>
    Object.fromEntries(
      names
        .filter((name) => project[kind]?.[name])
        .map((name) => [name, locked[`node_modules/${name}`].version]),
    );
  const isAgents = (path) => path.includes(AGENT);
  const exported = Object.entries(project.exports).filter(([, target]) => isAgents(target.default ?? ""));
  const peers = names.filter((name) => project.peerDependencies?.[name]);
  const ofPeers = (table) => Object.fromEntries(peers.map((name) => [name, table[name]]));
  const strangers = names.filter((name) => !declared[name]);
  if (strangers.length) throw new Error(`The agent loads ${strangers.join(", ")}, which package.json lacks.`);
  // The name stays, so that an app's `import "skerry/agent"` means the same on a device.
  const { name, version, license, type, engines } = project;
  return {
    ...{ name, version, license, type, engines },
    description: "Skerry's device agent, without the cloud.",
    private: true,
    bin: Object.fromEntries(Object.entries(project.bin).filter(([, path]) => isAgents(path))),
    exports: {
      ...Object.fromEntries(exported.map(([path, target]) => [path, target.default])),
      "./package.json": "./package.json",
    },
    dependencies: versions("dependencies"),
    optionalDependencies: versions("optionalDependencies"),
    peerDependencies: ofPeers(project.peerDependencies),
    peerDependenciesMeta: ofPeers(project.peerDependenciesMeta),
  };
}

const { files, names } = await trace();
const manifest = manifestFor(names);
const { name, version, bin, engines, dependencies, optionalDependencies } = manifest;
const packages = {
  "": { name, version, bin, engines, dependencies, optionalDependencies },
  ...lockFor(Object.keys({ ...dependencies, ...optionalDependencies })),
};
const stage = mkdtempSync(join(tmpdir(), "skerry-agent-"));
try {
  for (const file of [...files, "LICENSE", ...DOCS.filter(existsSync)]) cpSync(file, join(stage, file));
  writeFileSync(join(stage, "package.json"), JSON.stringify(manifest, null, 2));
  const shrinkwrap = { name, version, lockfileVersion: 3, requires: true, packages };
  writeFileSync(join(stage, "npm-shrinkwrap.json"), JSON.stringify(shrinkwrap, null, 2));
  const options = { cwd: stage, stdio: ["ignore", "ignore", "inherit"], shell: process.platform === "win32" };
  execFileSync("npm", ["pack", "--offline", "--no-update-notifier", "--loglevel=error"], options);
  const tarball = join(destination, `skerry-agent-${version}.tgz`);
  mkdirSync(destination, { recursive: true });
  cpSync(join(stage, `${name}-${version}.tgz`), tarball);
  console.log(tarball);
} finally {
  rmSync(stage, { recursive: true, force: true });
}

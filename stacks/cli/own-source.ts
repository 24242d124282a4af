import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";

type Manifest = Partial<
  Record<"dependencies" | "devDependencies" | "peerDependencies", Record<string, string>>
>;

/** The versions of all that the package in a folder depends on, by name. */
export function dependenciesOf(folder: string): Record<string, string> {
  const file = join(folder, "package.json");
  if (!existsSync(file)) return {};
  const manifest = JSON.parse(readFileSync(file, "utf8").replace(/^\uFEFF/, "")) as Manifest;
  return { ...manifest.devDependencies, ...manifest.dependencies, ...manifest.peerDependencies };
}

export interface Source {
  /** For the `dependencies` of package.json. */
  spec: string;
  /** npm must copy it: through a link, Skerry would not find the CDK that the app installs. */
  needsCopy?: boolean;
}

/** How a new app depends on the Skerry in `packageRoot`: as that was installed, or else by its path. */
export function sourceOf(packageRoot: string, appFolder: string): Source {
  const byPath = (path: string): string => `file:${relative(appFolder, path).replaceAll("\\", "/")}`;
  if (!packageRoot.split(sep).includes("node_modules")) return { spec: byPath(packageRoot) };

  // Each folder with a node_modules on the way, innermost first. pnpm puts one of its own between.
  for (let folder = packageRoot; folder !== dirname(folder); folder = dirname(folder)) {
    const owner = dirname(folder);
    const spec = folder === join(owner, "node_modules") ? dependenciesOf(owner).skerry : undefined;
    if (spec && !spec.startsWith("file:")) return { spec };
    const tarball = spec && /\.(tgz|tar\.gz|tar)$/.test(spec) && resolve(owner, spec.slice("file:".length));
    if (tarball && existsSync(tarball)) return { spec: byPath(tarball) };
  }
  return { spec: byPath(packageRoot), needsCopy: true };
}

import { createHash } from "node:crypto";
import { createReadStream, existsSync, realpathSync, statSync } from "node:fs";
import * as fs from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import { v4 as uuid } from "uuid";
import {
  ASSETS_PATH,
  BUILDS_PATH,
  type Build,
  type DeployedSite,
} from "../../functions/edge/distribution.js";
import type { Folder, SiteConfig } from "../../functions/edge/site-config.js";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import { linkScripts } from "./site-pages.js";
import { buildScript, type BuiltScript } from "./site-scripts.js";

export interface SiteBuildOptions {
  appName: string;
  site: SiteConfig;
  /** The app's folder. */
  root: string;
  /** Gets the bucket's content. Every name in it is a content hash: upload it without pruning. */
  outDir: string;
}

const PRIVATE = /^\.(?!well-known$)|^(node_modules|cdk\.out)$|^skerry\.config\.|\.([cm]?ts|[jt]sx)$/i;
const PAGE = /\.html?$/i;

/** The public files of a folder, as URL paths. Links are followed, but not round a loop. */
async function filesIn(folder: string, skipped: string[], prefix = ""): Promise<string[]> {
  const real = await fs.realpath(folder);
  if (skipped.includes(real)) return [];
  const files: string[] = [];
  for (const name of (await fs.readdir(folder)).sort()) {
    const stats = PRIVATE.test(name) ? undefined : statSync(join(folder, name), { throwIfNoEntry: false });
    if (stats?.isFile()) files.push(`${prefix}/${name}`);
    else if (stats?.isDirectory())
      files.push(...(await filesIn(join(folder, name), [...skipped, real], `${prefix}/${name}`)));
  }
  return files;
}

/** Puts a file or a folder in its place whole. One that is there has the same content, and is only touched. */
async function publish(path: string, write: (draft: string) => Promise<void>): Promise<void> {
  if (existsSync(path)) return fs.utimes(path, new Date(), new Date());
  const draft = `${path}.${uuid()}`;
  await fs.mkdir(dirname(path), { recursive: true });
  try {
    await write(draft);
    await fs.rename(draft, path);
  } catch (error) {
    await fs.rm(draft, { recursive: true, force: true });
    if (!existsSync(path)) throw error;
  }
}

async function buildFolder(
  name: string,
  { dir, fallback }: Folder,
  { root, outDir }: SiteBuildOptions,
  scripts: Map<string, BuiltScript>,
): Promise<Build> {
  const folder = resolve(root, dir);
  const refuse = (key: string, why: string): SkerryError =>
    new SkerryError("invalid_config", `site.versions.${name}.${key}: ${why}.`);
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw refuse("dir", `there is no folder ${folder}. Create it, or correct the path`);
  if (realpathSync(folder) === root)
    throw refuse("dir", "the app's own folder would publish its server code. Put the site in a subfolder");

  const paths = await filesIn(folder, [realpathSync(outDir)]);
  if (fallback && !paths.includes(fallback.replace(/^(\.?\/)?/, "/")))
    throw refuse("fallback", `there is no ${fallback} in ${dir}`);

  const pages = new Map<string, Buffer>();
  const hash = createHash("sha256");
  for (const path of paths) {
    const file = join(folder, path);
    const built = async (script: string, src: string): Promise<BuiltScript> => {
      if (!existsSync(script))
        throw refuse("dir", `${relative(root, file)} loads the script "${src}", which does not exist`);
      const entry = realpathSync(script);
      const result = scripts.get(entry) ?? (await buildScript(entry, root));
      scripts.set(entry, result);
      return result;
    };
    if (PAGE.test(path))
      pages.set(path, await linkScripts({ bytes: await fs.readFile(file), file, folder }, built));
    const content = createHash("sha256");
    for await (const chunk of pages.has(path) ? [pages.get(path)] : createReadStream(file))
      content.update(chunk as Buffer);
    hash.update(`${path}\0`).update(content.digest());
  }

  const id = hash.digest("hex").slice(0, 16);
  await publish(join(outDir, BUILDS_PATH, id), async (draft) => {
    await fs.mkdir(draft);
    for (const path of paths) {
      const page = pages.get(path);
      await fs.mkdir(dirname(join(draft, path)), { recursive: true });
      await (page
        ? fs.writeFile(join(draft, path), page)
        : fs.copyFile(join(folder, path), join(draft, path)));
    }
  });
  return { id, pages: [...pages.keys()] };
}

/** Builds a site's folder versions, and gives what is to be bundled into the edge functions. */
export async function buildSite(options: SiteBuildOptions): Promise<DeployedSite> {
  const { appName, site, outDir } = options;
  const scripts = new Map<string, BuiltScript>();
  const builds: Record<string, Build> = {};
  try {
    await fs.mkdir(outDir, { recursive: true });
    const root = await fs.realpath(options.root);
    for (const [name, version] of Object.entries(site.versions))
      if ("dir" in version) builds[name] = await buildFolder(name, version, { ...options, root }, scripts);
    for (const [name, content] of [...scripts.values()].flatMap(({ files }) => [...files]))
      await publish(join(outDir, ASSETS_PATH, name), (draft) => fs.writeFile(draft, content));
  } catch (error) {
    if (error instanceof SkerryError) throw error;
    throw new SkerryError("invalid_config", `Cannot build the site: ${messageOf(error)}.`, { cause: error });
  }
  return { appName, site, builds };
}

import { basename, dirname, extname, join, relative } from "node:path";
import { build, type BuildFailure } from "esbuild";
import { parse, type DefaultTreeAdapterTypes as Html } from "parse5";
import { ASSETS_PATH } from "../../functions/edge/distribution.js";
import { unescaped } from "../../functions/edge/message-parts.js";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import { ownPackagePlugin } from "./own-package.js";

export interface BuiltScript {
  url: string;
  /** Where the styles that the script imports are. */
  stylesUrl: string | undefined;
  /** By name under the assets' path: the script, its chunks and what they import. */
  files: Map<string, Uint8Array>;
}

// The proxy knows built files by this mark, and serves them to every version's visitors.
const NAMES = "[name].sk-[hash]";
const COPIED = "png jpg jpeg gif webp avif svg ico woff woff2 ttf otf wasm".split(" ");

function failure(error: unknown, entry: string): SkerryError {
  const [first, ...others] = (error as Partial<BuildFailure>).errors ?? [];
  const place = first?.location ? `${first.location.file}:${first.location.line}` : entry;
  const cause = (first?.text ?? messageOf(error)).replace(/\s+/g, " ").replace(/\.$/, "");
  const more = others.length ? ` (and ${others.length} more)` : "";
  return new SkerryError("invalid_config", `Cannot build ${place}: ${cause}${more}.`, { cause: error });
}

/** Bundles one script for browsers. */
export async function buildScript(entry: string, root: string): Promise<BuiltScript> {
  const { outputFiles, metafile } = await build({
    entryPoints: [{ in: entry, out: basename(entry, extname(entry)).replace(/[^\w-]/g, "_") }],
    absWorkingDir: root,
    outdir: "assets",
    write: false,
    metafile: true,
    bundle: true,
    splitting: true,
    minify: true,
    format: "esm",
    platform: "browser",
    target: "es2022",
    publicPath: ASSETS_PATH,
    entryNames: NAMES,
    chunkNames: NAMES,
    assetNames: NAMES,
    loader: Object.fromEntries(COPIED.map((extension) => [`.${extension}`, "file"])),
    plugins: [ownPackagePlugin()],
    logLevel: "silent",
  }).catch((error: unknown) => Promise.reject(failure(error, relative(root, entry))));

  // What a script imports lazily is an entry point too.
  const outputs = Object.entries(metafile.outputs);
  const found = outputs.find(([, { entryPoint }]) => entryPoint && join(root, entryPoint) === entry);
  if (!found) throw failure("It gave no script", relative(root, entry));
  const [script, { cssBundle }] = found;
  return {
    url: ASSETS_PATH + basename(script),
    stylesUrl: cssBundle && ASSETS_PATH + basename(cssBundle),
    files: new Map(outputFiles.map(({ path, contents }) => [basename(path), contents])),
  };
}

function* scriptsIn(node: Html.ParentNode): Generator<Html.Element> {
  for (const child of node.childNodes) {
    if (child.nodeName === "script") yield child as Html.Element;
    else if ("childNodes" in child) yield* scriptsIn(child);
  }
}

function attribute({ attrs }: Html.Element, name: string): string | undefined {
  return attrs.find((attr) => attr.name === name)?.value.trim();
}

/** The page with each local module script replaced by its build. Every other byte stays as it is. */
export async function linkScripts(
  page: { bytes: Buffer; file: string; folder: string },
  built: (file: string, src: string) => Promise<BuiltScript>,
): Promise<Buffer> {
  // One character for each byte, so that any ASCII-compatible encoding survives.
  const { bytes } = page;
  const isBigEndian = bytes[0] === 0xfe && bytes[1] === 0xff;
  const isUtf16 = isBigEndian || (bytes[0] === 0xff && bytes[1] === 0xfe);
  const source = isUtf16 ? Buffer.from(inUtf8(bytes, isBigEndian)) : bytes;
  let html = source.toString("latin1");

  const scripts = [...scriptsIn(parse(html, { sourceCodeLocationInfo: true }))];
  const hasImportMap = scripts.some((script) => attribute(script, "type") === "importmap");

  for (const script of scripts.reverse()) {
    const place = script.sourceCodeLocation?.attrs?.src;
    const src = Buffer.from(attribute(script, "src") ?? "", "latin1").toString();
    if (!place || !src || attribute(script, "type")?.toLowerCase() !== "module" || /^(\w+:|\/\/)/.test(src))
      continue;

    const path = unescaped(src.replace(/[?#].*/, "")).replaceAll("\\", "/");
    // Such JavaScript is ready for browsers, and other files refer to it by name or by hash.
    const isFinished =
      hasImportMap || (attribute(script, "crossorigin") ?? attribute(script, "integrity")) != null;
    if (isFinished && /\.m?js$/.test(path)) continue;
    const result = await built(join(path.startsWith("/") ? page.folder : dirname(page.file), path), src);
    const tagStart = script.sourceCodeLocation?.startOffset ?? 0;
    const styles = result.stylesUrl ? `<link rel="stylesheet" href="${result.stylesUrl}">` : "";
    const opening = `${styles}${html.slice(tagStart, place.startOffset)}src="${result.url}"`;
    html = html.slice(0, tagStart) + opening + html.slice(place.endOffset);
  }
  return Buffer.from(html, "latin1");
}

/** The byte-order mark is kept: it overrules whatever charset the page declares. */
function inUtf8(bytes: Buffer, isBigEndian: boolean): string {
  return new TextDecoder(isBigEndian ? "utf-16be" : "utf-16le", { ignoreBOM: true }).decode(bytes);
}

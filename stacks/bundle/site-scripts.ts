import { isUtf8 } from "node:buffer";
import { readFile } from "node:fs/promises";
import { basename, extname, join, relative } from "node:path";
import { build, type BuildFailure, type Plugin } from "esbuild";
import { ASSETS_PATH } from "../../functions/edge/distribution.js";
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

/** esbuild reads only UTF-8, and silently garbles the text in any other file. */
const encodings: Plugin = {
  name: "encodings",
  setup(build) {
    build.onLoad({ filter: /\.([cm]?[jt]sx?|css|json)$/, namespace: "file" }, async ({ path }) => {
      if (path.includes("node_modules")) return undefined;
      const bytes = await readFile(path);
      if (isUtf8(bytes)) return undefined;
      const contents = fromUtf16(bytes);
      if (contents) return { contents, loader: "default" };
      return { errors: [{ text: `${basename(path)} is not in UTF-8. Save it in that encoding` }] };
    });
  },
};

/** Editor bindings import the entry that wants a bundler to link the WASM. Here `openDocuments` loads it. */
const slimAutomerge: Plugin = {
  name: "slim-automerge",
  setup(build) {
    build.onResolve({ filter: /^@automerge\/automerge$/ }, ({ path, kind, resolveDir }) =>
      build.resolve(`${path}/slim`, { kind, resolveDir }),
    );
  },
};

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
    plugins: [ownPackagePlugin(), encodings, slimAutomerge],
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

/** UTF-8 for a file that is marked as UTF-16. The mark is kept: it overrules the charset that a page declares. */
export function fromUtf16(bytes: Buffer): Buffer | undefined {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)];
  return encoding ? Buffer.from(new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes)) : undefined;
}

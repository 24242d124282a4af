import { build } from "esbuild";

/** Bundles the client, models and UI into one file, for pages with no build step of their own. */
export function buildScriptTag() {
  return build({
    entryPoints: ["client-sdk/script-tag.ts"],
    outfile: "dist/skerry.min.js",
    bundle: true,
    minify: true,
    globalName: "Skerry",
    target: "es2022",
  });
}

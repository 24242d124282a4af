import { copyFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

export const CONSOLE_SOURCE = "client-sdk/console";

/** The operator's console ships built, so its chart and terminal are no dependencies of the package. */
export async function buildConsole() {
  await build({
    entryPoints: [`${CONSOLE_SOURCE}/main.ts`, `${CONSOLE_SOURCE}/main.css`],
    outdir: "dist/console",
    bundle: true,
    splitting: true,
    minify: true,
    format: "esm",
    target: "es2022",
    // The WASM is served as a file, which is a quarter smaller than this fallback.
    external: ["@automerge/automerge/automerge.wasm.base64"],
  });
  copyFileSync(
    fileURLToPath(import.meta.resolve("@automerge/automerge/automerge.wasm")),
    "dist/console/automerge.wasm",
  );
  copyFileSync(`${CONSOLE_SOURCE}/index.html`, "dist/console/index.html");
}

import { execFileSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { FUNCTIONS } from "../../dist/stacks/aws/function-table.js";
import { buildApp } from "../../dist/stacks/aws/index.js";
import { ensureNode24 } from "../../scripts/tools.js";
import { root } from "../support/folders.js";
import { median, type Figure } from "./figure.js";

// Enough to load. No function connects to anything before its first invocation.
const ENVIRONMENT = {
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_REGION: "us-east-1",
  SKERRY_APP: "tanks",
  SKERRY_STAGE: "dev",
  SKERRY_SECRET_PREFIX: "skerry/tanks/dev/",
  SKERRY_RELAY_URL: "wss://127.0.0.1/dev",
  SKERRY_SITE_URL: "https://127.0.0.1",
  SKERRY_TUNNEL_URL: "https://127.0.0.1",
  SKERRY_WEIGHTS_BUCKET: "weights",
};

/** The size of each of the tank example's functions, and the time to import it in a new process of Lambda's Node. */
export default async function (): Promise<Figure[]> {
  const node = ensureNode24();
  const { functions, site } = await buildApp({ root: join(root, "examples/tanks") });
  return Object.entries({ ...functions, ...site.functions }).flatMap(([name, folder]) => {
    const code = readdirSync(folder).filter((file) => !file.endsWith(".map"));
    const bytes = code.reduce((sum, file) => sum + statSync(join(folder, file)).size, 0);
    const script = `const start = performance.now();
      await import("${pathToFileURL(join(folder, "index.mjs"))}");
      console.log(performance.now() - start);
      process.exit();`;
    const flags = FUNCTIONS[name]?.uses.includes("app") ? ["--enable-source-maps"] : [];
    const load = () =>
      Number(execFileSync(node, [...flags, "--input-type=module", "-e", script], { env: ENVIRONMENT }));
    return [
      { name: `${name}, code`, value: bytes / 1024, unit: "KiB" },
      { name: `${name}, load`, value: median(Array.from({ length: 7 }, load)), unit: "ms" },
    ];
  });
}

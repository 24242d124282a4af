import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { DEFAULT_STAGE } from "../../aws/stage.js";
import { findConfig } from "../../bundle/app.js";
import { packageRoot } from "../../bundle/own-package.js";

function findCdk(root: string): string {
  try {
    return createRequire(import.meta.url).resolve("aws-cdk/bin/cdk", { paths: [root, packageRoot] });
  } catch (cause) {
    const message = 'Deploying needs the CDK. Run "npm install -D aws-cdk aws-cdk-lib constructs".';
    throw new SkerryError("not_found", message, { cause });
  }
}

/** `skerry deploy [DIR] [-- CDK OPTIONS]` */
export async function run(words: string[], flags: { stage?: string }): Promise<void> {
  const hasDir = words[0] !== undefined && !words[0].startsWith("-");
  const root = resolve(hasDir ? (words[0] as string) : ".");
  const options = [
    "--all",
    "--context",
    `stage=${flags.stage ?? DEFAULT_STAGE}`,
    ...words.slice(hasDir ? 1 : 0),
  ];
  // A cdk.json may name a CDK app with resources of its own, which must not be left out.
  if (!existsSync(join(root, "cdk.json"))) {
    findConfig(root);
    options.push("--app", `"${process.execPath}" "${join(packageRoot, "dist/stacks/cli/main.js")}" synth`);
  }
  const { status } = spawnSync(process.execPath, [findCdk(root), "deploy", ...options], {
    cwd: root,
    stdio: "inherit",
  });
  process.exitCode = status ?? 1;
}

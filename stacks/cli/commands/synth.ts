import { accessSync, constants, mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import { findConfig } from "../../bundle/app.js";

async function loadCdkApp(): Promise<typeof import("../../aws/cdk-app.js")> {
  try {
    return await import("../../aws/cdk-app.js");
  } catch (cause) {
    if (!/Cannot find (package|module) '(aws-cdk-lib|constructs)'/.test(String(cause))) throw cause;
    const message =
      'The stacks need two packages beside Skerry. Run "npm install -D aws-cdk-lib constructs".';
    throw new SkerryError("not_found", message, { cause });
  }
}

export async function run(dir = ".", flags: { stage?: string }): Promise<void> {
  const root = resolve(dir);
  // Set when this runs as the app of the CDK's own command, which then does the talking.
  const { CDK_OUTDIR } = process.env;
  const outdir = CDK_OUTDIR ?? join(root, "cdk.out");
  findConfig(root);
  try {
    mkdirSync(outdir, { recursive: true });
    accessSync(outdir, constants.W_OK);
  } catch (cause) {
    const message = `Cannot write to ${outdir} (${messageOf(cause)}). Remove it, or make it writable.`;
    throw new SkerryError("invalid_input", message, { cause });
  }
  const { createCdkApp } = await loadCdkApp();
  const { stacks } = (await createCdkApp({ root, stage: flags.stage, outdir })).synth();
  if (CDK_OUTDIR) return;
  console.log(`Wrote ${outdir}:`);
  for (const { stackName, environment } of stacks) console.log(`  ${stackName} (${environment.region})`);
}

import { join, resolve } from "node:path";
import { SkerryError } from "../../../shared/protocol/errors.js";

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
  const { createCdkApp } = await loadCdkApp();
  const { stacks } = (await createCdkApp({ root, stage: flags.stage, outdir })).synth();
  if (CDK_OUTDIR) return;
  console.log(`Wrote ${outdir}:`);
  for (const { stackName, environment } of stacks) console.log(`  ${stackName} (${environment.region})`);
}

import { App } from "aws-cdk-lib";
import { buildApp, type BuildOptions } from "./build.js";
import { Skerry } from "./skerry.js";

// Set here and not in cdk.json, so that `skerry synth` and `cdk synth` write the same templates.
export const FEATURE_FLAGS = {
  "@aws-cdk/core:validateAgainstDefaultRules": true,
  "@aws-cdk/core:defaultCrossStackReferences": "weak",
  "@aws-cdk/core:checkSecretUsage": true,
  "@aws-cdk/core:enablePartitionLiterals": true,
  "@aws-cdk/core:explicitStackTags": true,
  "@aws-cdk/aws-iam:minimizePolicies": true,
  "@aws-cdk/aws-lambda:recognizeLayerVersion": true,
  "aws:cdk:enable-path-metadata": true,
};

/** The CDK app that `skerry synth` runs. The stage is the one given, or else the context's `stage`. */
export async function createCdkApp(options: BuildOptions & { outdir: string }): Promise<App> {
  const app = new App({ outdir: options.outdir, context: FEATURE_FLAGS, autoSynth: false });
  const stage = options.stage ?? (app.node.tryGetContext("stage") as string | undefined);
  new Skerry(app, "Skerry", { build: await buildApp({ ...options, stage }) });
  return app;
}

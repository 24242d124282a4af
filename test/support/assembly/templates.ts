import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { App, Validations } from "aws-cdk-lib";
import { AwsSolutionsChecks } from "cdk-nag";
import { FEATURE_FLAGS } from "../../../stacks/aws/cdk-app.js";
import { readAssembly } from "./synthesize.js";

/** Synthesizes with the CDK's validator and cdk-nag, either of which throws at a finding. */
export function synthesize(define, context: object = FEATURE_FLAGS) {
  const directory = mkdtempSync(join(tmpdir(), "skerry-assembly-"));
  const app = new App({ outdir: directory, context });
  define(app);
  Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
  app.synth();
  const stacks = readAssembly(directory);
  /** The resources of a type, as their properties beside `id`, `stack` and `resource`. */
  const all = (type, stackName = /./) =>
    stacks
      .filter(({ name }) => stackName.test(name))
      .flatMap((stack) =>
        Object.entries<any>(stack.template.Resources)
          .filter(([, { Type }]) => Type === `AWS::${type}`)
          .map(([id, resource]) => ({ ...resource.Properties, id, stack, resource })),
      );
  return { app, directory, stacks, all, remove: () => rmSync(directory, { recursive: true, force: true }) };
}

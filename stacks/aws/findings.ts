/** The findings of cdk-nag's AWS Solutions rules that the stacks accept, each with its reason. */
import { Validations, type Stack } from "aws-cdk-lib";
import type { IConstruct } from "constructs";

export function accept(scope: IConstruct, rule: string, reason: string): void {
  Validations.of(scope).acknowledge({ id: `AwsSolutions-${rule}`, reason });
}

/** For a function that the CDK adds to a stack, under an id that starts with `prefix`. */
export function acceptCdkFunction(stack: Stack, prefix: string): void {
  for (const child of stack.node.children.filter(({ node }) => node.id.startsWith(prefix))) {
    for (const rule of ["IAM4", "IAM5", "L1"])
      accept(child, rule, "The CDK writes this function and its role, and runs it only during a deployment.");
  }
}

export function acceptRuntime(scope: IConstruct): void {
  accept(scope, "L1", "The bundles are tested on Node 24, and Lambda@Edge is not known to take a later one.");
}

export function acceptDistribution(scope: IConstruct, { hasDomain }: { hasDomain: boolean }): void {
  accept(scope, "CFR1", "Which countries to serve is the app's decision.");
  accept(scope, "CFR2", "A firewall is billed by the month. The APIs are throttled, and check tokens.");
  accept(scope, "CFR3", "Access logs would store the devtokens that query strings carry.");
  if (!hasDomain) accept(scope, "CFR4", "CloudFront's own certificate has no choice of TLS versions.");
}

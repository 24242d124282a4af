import {
  Aws,
  CrossStackReferences,
  Duration,
  ReferenceStrength,
  RemovalPolicy,
  Stack,
  type StackProps,
} from "aws-cdk-lib";
import { CompositePrincipal, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import * as lambda from "aws-cdk-lib/aws-lambda";
import { LogGroup, LogRetention } from "aws-cdk-lib/aws-logs";
import type { Construct } from "constructs";
import { GATE_SECRET } from "../../functions/edge/gate.js";
import type { Trigger } from "../../functions/edge/header-rules.js";
import type { Build } from "./build.js";
import { accept, acceptCdkFunction, acceptRuntime } from "./findings.js";
import { ACCOUNT_MARK, WEIGHTS_KEY } from "./lambda/edge-settings.js";
import { EDGE_REGIONS } from "./lambda/rollout-traffic.js";
import { allow } from "./regional-functions.js";
import { allowSecrets } from "./secret.js";

/** The only region from which CloudFront takes functions and certificates. */
export const EDGE_HOME = "us-east-1";

/** The edge functions. They name what they read, so this stack refers to no other and is deployed first. */
export class EdgeStack extends Stack {
  readonly versions = new Map<Trigger, lambda.Version>();

  constructor(scope: Construct, id: string, { stage, site }: Build, props: StackProps) {
    super(scope, id, { ...props, env: { ...props.env, region: EDGE_HOME } });
    if (!site) return;

    // Each region in which a function runs gets a group of this name, which would otherwise never expire.
    const logGroupName = `/${stage.path}edge`;
    for (const region of new Set([EDGE_HOME, ...(stage.edgeRegions ?? EDGE_REGIONS)])) {
      new LogRetention(this, `Logs-${region}`, {
        logGroupName,
        logGroupRegion: region,
        retention: stage.logRetentionDays,
        logRetentionRetryOptions: { maxRetries: 10 },
      });
    }
    acceptCdkFunction(this, "LogRetention");
    const logGroup = LogGroup.fromLogGroupName(this, "Logs", logGroupName);
    const everyRegion = `arn:aws:logs:*:${Aws.ACCOUNT_ID}:log-group:${logGroupName}:*`;

    for (const [trigger, folder] of Object.entries(site.functions) as [Trigger, string][]) {
      const services = ["lambda", "edgelambda"].map((name) => new ServicePrincipal(`${name}.amazonaws.com`));
      const role = new Role(this, `Role-${trigger}`, { assumedBy: new CompositePrincipal(...services) });
      allow(role, ["logs:CreateLogGroup", "logs:CreateLogStream", "logs:PutLogEvents"], [everyRegion]);
      accept(role, "IAM5", "Lambda@Edge logs to this one group in whichever region it runs.");
      if (trigger === "viewer-request") {
        const bucket = `arn:aws:s3:::${site.weightsBucket.replace(ACCOUNT_MARK, Aws.ACCOUNT_ID)}`;
        allow(role, ["s3:GetObject"], [`${bucket}/${WEIGHTS_KEY}`]);
        allow(role, ["s3:ListBucket"], [bucket]);
        allowSecrets(role, [stage.path + GATE_SECRET], stage.region);
      }
      // It has no name of its own, since replicas keep a deleted one's name taken for hours.
      const made = new lambda.Function(this, trigger, {
        code: lambda.Code.fromAsset(folder),
        handler: "index.handler",
        runtime: lambda.Runtime.NODEJS_24_X,
        architecture: lambda.Architecture.X86_64,
        memorySize: 128,
        timeout: Duration.seconds(5),
        role,
        logGroup,
        // The distribution still uses the last version when this stack is updated, so that cannot be deleted.
        currentVersionOptions: { removalPolicy: RemovalPolicy.RETAIN },
      });
      acceptRuntime(made);
      // Whatever the app's default: an export could not give way to the next version while it was in use.
      CrossStackReferences.of(made.currentVersion).produce(ReferenceStrength.WEAK);
      this.versions.set(trigger, made.currentVersion);
    }
  }
}

import { App, Aws, CfnOutput, Duration, RemovalPolicy, Stack, Stage, Token } from "aws-cdk-lib";
import * as cloudfront from "aws-cdk-lib/aws-cloudfront";
import { HttpOrigin, S3BucketOrigin } from "aws-cdk-lib/aws-cloudfront-origins";
import type { Bucket } from "aws-cdk-lib/aws-s3";
import { Source } from "aws-cdk-lib/aws-s3-deployment";
import { Construct } from "constructs";
import type { Backend } from "../../functions/edge/backend.js";
import { ASSETS_PATH, distributionRules, type Behaviour } from "../../functions/edge/distribution.js";
import { GATE_SECRET } from "../../functions/edge/gate.js";
import { defaultVersion } from "../../functions/edge/site-config.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { behaviourOptions } from "./behaviours.js";
import { privateBucket, uploadFiles } from "./bucket.js";
import type { Build } from "./build.js";
import { EdgeStack } from "./edge-stack.js";
import { ACCOUNT_MARK } from "./lambda/edge-settings.js";
import { checkRegion } from "./regional-functions.js";
import { generateSecret } from "./secret.js";

export interface EdgeProps {
  build: Build;
}

/**
 * The edge proxy and the site's files, for any distribution. It needs no VPC and no store. Its functions go
 * into a stack of their own, in us-east-1.
 *
 * @example
 * new Distribution(stack, "Site", { defaultBehavior: new Edge(stack, "Edge", { build }).behavior });
 */
export class Edge extends Construct {
  /** For a distribution's `defaultBehavior`. */
  readonly behavior: cloudfront.BehaviorOptions;
  /** What a distribution's `errorResponses` must be, lest one visitor's error be cached for the others. */
  readonly errorResponses: cloudfront.ErrorResponse[];
  /** @internal Holds the weights that change without a deployment. */
  readonly weights: Bucket;
  /** @internal The stack in us-east-1. */
  readonly functionsStack: Stack;
  readonly #hasFiles: boolean;

  constructor(scope: Construct, id: string, { build }: EdgeProps) {
    super(scope, id);
    const { app, stage, site } = build;
    if (!app.site || !site)
      throw new SkerryError("invalid_config", 'site: the edge needs a "site" in the config.');
    checkRegion(this, build);
    const { account } = Stack.of(this);
    const functions = new EdgeStack(Stage.of(this) as App, `${stage.prefix}edge`, build, {
      env: { account: Token.isUnresolved(account) ? undefined : account },
    });
    this.functionsStack = functions;
    this.weights = privateBucket(this, "Weights", site.weightsBucket.replace(ACCOUNT_MARK, Aws.ACCOUNT_ID));
    generateSecret(this, stage, GATE_SECRET, RemovalPolicy.DESTROY);

    const { behaviours, errorCaching } = distributionRules(app.site);
    const rule = behaviours.find(({ pathPattern }) => pathPattern === "*") as Behaviour;
    this.#hasFiles = site.files !== undefined;
    this.behavior = {
      ...behaviourOptions(this, stage, rule),
      // origin-request sets the origin of each request to a backend, but CloudFront looks this one up first.
      origin: site.files
        ? this.#upload(site.files, build)
        : new HttpOrigin((app.site.versions[defaultVersion(app.site)] as Backend).domainName),
      edgeLambdas: [...functions.versions]
        .filter(([trigger]) => rule.triggers.includes(trigger))
        .map(([trigger, functionVersion]) => ({
          eventType: trigger as cloudfront.LambdaEdgeEventType,
          functionVersion,
        })),
    };
    const ttl = Duration.seconds(errorCaching.ttlSeconds);
    this.errorResponses = errorCaching.statuses.map((httpStatus) => ({ httpStatus, ttl }));
    for (const [trigger, version] of functions.versions)
      new CfnOutput(functions, `Version-${trigger}`, { value: version.functionArn, description: trigger });
  }

  /** Gives the proxy the paths that match a pattern, such as "/shop/*", in a distribution that you have. */
  attachTo(distribution: cloudfront.Distribution, pathPattern: string): void {
    const { origin, ...options } = this.behavior;
    // Pages load their built scripts from one path, wherever they are themselves.
    for (const pattern of this.#hasFiles ? [pathPattern, `${ASSETS_PATH}*.sk-*`] : [pathPattern])
      distribution.addBehavior(pattern, origin, options);
  }

  #upload(files: string, build: Build): cloudfront.IOrigin {
    const bucket = privateBucket(this, "Files");
    const upload = uploadFiles(this, build.stage, {
      sources: [Source.asset(files)],
      destinationBucket: bucket,
    });
    const origin = S3BucketOrigin.withOriginAccessControl(bucket);
    return {
      bind(scope, options) {
        // No distribution gets the functions of a build before the bucket has its files.
        scope.node.scope?.node.addDependency(upload);
        return origin.bind(scope, options);
      },
    };
  }
}

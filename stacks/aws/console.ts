import * as cloudfront from "aws-cdk-lib/aws-cloudfront";
import { S3BucketOrigin } from "aws-cdk-lib/aws-cloudfront-origins";
import { CacheControl, Source } from "aws-cdk-lib/aws-s3-deployment";
import { Construct } from "constructs";
import {
  CONSOLE_PATH,
  SETTINGS_FILE,
  consolePolicy,
  type ConsoleSettings,
} from "../../shared/console/hosting.js";
import { CONSOLE_FOLDER } from "../bundle/console.js";
import { privateBucket, uploadFiles } from "./bucket.js";
import type { Build } from "./build.js";
import { acceptDistribution } from "./findings.js";
import type { Relay } from "./relay.js";
import { shortName } from "./stage.js";

export interface ConsoleProps {
  build: Build;
  relay: Relay;
}

const { REDIRECT_TO_HTTPS } = cloudfront.ViewerProtocolPolicy;

/** The operator's console, on an origin of its own. Its files are public: all that it shows comes by the relay, for a token. */
export class Console extends Construct {
  readonly distribution: cloudfront.Distribution;
  readonly url: string;
  /** For what CloudFront names across all the account's regions. */
  readonly #name: string;

  constructor(scope: Construct, id: string, { build, relay }: ConsoleProps) {
    super(scope, id);
    const { app, stage } = build;
    this.#name = shortName(stage, "console");
    const bucket = privateBucket(this, "Files");
    const settings: ConsoleSettings = { app: app.name, relayUrl: relay.url };
    uploadFiles(this, stage, {
      sources: [Source.asset(CONSOLE_FOLDER), Source.jsonData(SETTINGS_FILE, settings)],
      destinationBucket: bucket,
      cacheControl: [CacheControl.noCache()],
    });

    const originAccessControl = new cloudfront.S3OriginAccessControl(this, "Access", {
      originAccessControlName: this.#name,
    });
    const responseHeadersPolicy = new cloudfront.ResponseHeadersPolicy(this, "Headers", {
      responseHeadersPolicyName: this.#name,
      securityHeadersBehavior: {
        contentSecurityPolicy: { contentSecurityPolicy: consolePolicy(relay.origin), override: true },
        contentTypeOptions: { override: true },
        referrerPolicy: { referrerPolicy: cloudfront.HeadersReferrerPolicy.NO_REFERRER, override: true },
      },
    });
    this.distribution = new cloudfront.Distribution(this, "Distribution", {
      comment: `${app.name} (${stage.name}): console`,
      defaultRootObject: "index.html",
      defaultBehavior: {
        origin: S3BucketOrigin.withOriginAccessControl(bucket, { originAccessControl }),
        viewerProtocolPolicy: REDIRECT_TO_HTTPS,
        // It keeps a "no-cache" file for one second. With caching disabled, nothing would be compressed.
        cachePolicy: cloudfront.CachePolicy.CACHING_OPTIMIZED,
        responseHeadersPolicy,
      },
      httpVersion: cloudfront.HttpVersion.HTTP2_AND_3,
    });
    acceptDistribution(this.distribution, { hasDomain: false });
    this.url = `https://${this.distribution.distributionDomainName}`;
  }

  /** Makes /console/ on another distribution lead here. A behaviour must name an origin, but it is never asked. */
  redirectFrom(distribution: cloudfront.Distribution, origin: cloudfront.IOrigin): void {
    const response = `{ statusCode: 302, statusDescription: "Found", headers: { location: { value: "${this.url}/" } } }`;
    const redirect = new cloudfront.Function(distribution, "ToConsole", {
      functionName: this.#name,
      runtime: cloudfront.FunctionRuntime.JS_2_0,
      code: cloudfront.FunctionCode.fromInline(`function handler() { return ${response}; }`),
    });
    for (const path of [CONSOLE_PATH, CONSOLE_PATH.slice(0, -1)])
      distribution.addBehavior(path, origin, {
        viewerProtocolPolicy: REDIRECT_TO_HTTPS,
        cachePolicy: cloudfront.CachePolicy.CACHING_DISABLED,
        functionAssociations: [
          { eventType: cloudfront.FunctionEventType.VIEWER_REQUEST, function: redirect },
        ],
      });
  }
}

import { Duration } from "aws-cdk-lib";
import * as cloudfront from "aws-cdk-lib/aws-cloudfront";
import type { Construct } from "constructs";
import type { Behaviour, CachePolicy } from "../../functions/edge/distribution.js";
import { shortName, type Stage } from "./stage.js";

function cachePolicy(scope: Construct, stage: Stage, cache: CachePolicy): cloudfront.CachePolicy {
  const { CacheCookieBehavior: cookies } = cloudfront;
  return new cloudfront.CachePolicy(scope, "CachePolicy", {
    // The name is the account's, across all regions.
    cachePolicyName: shortName(stage),
    headerBehavior: cloudfront.CacheHeaderBehavior.allowList(...cache.headers),
    cookieBehavior: cache.cookies.length > 0 ? cookies.allowList(...cache.cookies) : cookies.none(),
    queryStringBehavior: cloudfront.CacheQueryStringBehavior.all(),
    enableAcceptEncodingBrotli: true,
    enableAcceptEncodingGzip: true,
    minTtl: Duration.seconds(cache.minTtlSeconds),
    defaultTtl: Duration.seconds(cache.defaultTtlSeconds),
    maxTtl: Duration.seconds(cache.maxTtlSeconds),
  });
}

/** One of the distribution's rules in the CDK's terms, without its origin and its functions. */
export function behaviourOptions(
  scope: Construct,
  stage: Stage,
  rule: Behaviour,
): cloudfront.AddBehaviorOptions {
  const { REDIRECT_TO_HTTPS, HTTPS_ONLY } = cloudfront.ViewerProtocolPolicy;
  return {
    // A redirect would hide from a client that it has sent its token in the clear.
    viewerProtocolPolicy: rule.origin === "api" ? HTTPS_ONLY : REDIRECT_TO_HTTPS,
    allowedMethods: cloudfront.AllowedMethods.ALLOW_ALL,
    cachePolicy: rule.cache ? cachePolicy(scope, stage, rule.cache) : cloudfront.CachePolicy.CACHING_DISABLED,
    originRequestPolicy:
      rule.forward === "cache-key" ? undefined : cloudfront.OriginRequestPolicy.ALL_VIEWER_EXCEPT_HOST_HEADER,
    responseHeadersPolicy: cloudfront.ResponseHeadersPolicy.SECURITY_HEADERS,
  };
}

// The templates' distributions, served by the local runtime's CloudFront.
import { LocalCloudFront } from "../../../stacks/local/cloudfront/cloudfront.js";

/** Where the edge functions run: neither their own region nor the app's. */
export const VIEWER_REGION = "eu-central-1";

const CACHING_DISABLED = "4135ea2d-6df8-44a3-9df3-4b5a84be39ad";
const CACHING_OPTIMIZED = "658327ea-f89d-4fab-a63d-7e88639e58f6";
const FORWARDING = {
  "b689b0a8-53d0-40ab-baf2-68738e2966ac": "all-viewer-except-host",
  undefined: "cache-key",
};

function cacheOf(id, deployed) {
  if (id === CACHING_DISABLED) return undefined;
  if (id === CACHING_OPTIMIZED)
    return {
      headers: [],
      cookies: [],
      minTtlSeconds: 1,
      defaultTtlSeconds: 86_400,
      maxTtlSeconds: 31_536_000,
    };
  const { MinTTL, DefaultTTL, MaxTTL, ...config } = deployed.byRef(id).properties.CachePolicyConfig;
  const { HeadersConfig, CookiesConfig, QueryStringsConfig } =
    config.ParametersInCacheKeyAndForwardedToOrigin;
  if (QueryStringsConfig.QueryStringBehavior !== "all")
    throw new Error("The harness keys on the whole query.");
  const ttls = { minTtlSeconds: MinTTL, defaultTtlSeconds: DefaultTTL, maxTtlSeconds: MaxTTL };
  return { headers: HeadersConfig.Headers ?? [], cookies: CookiesConfig.Cookies ?? [], ...ttls };
}

/** The folder that a deployment uploads to an origin's bucket, if the distribution may read that. */
function folderOf(origin, distribution, { deployed, iam }) {
  const [bucket] = origin.DomainName.split(".");
  const upload = deployed
    .all("Custom::CDKBucketDeployment")
    .find(({ properties }) => properties.DestinationBucketName === bucket);
  const mayRead = origin.OriginAccessControlId && iam.allowsDistribution(distribution.ref, bucket);
  return mayRead ? upload.stack.assets[upload.properties.SourceObjectKeys[0]] : "/nonexistent";
}

/** One CloudFront for each behaviour, since each may have an origin and functions of its own. */
function serveBehaviour(behaviour, distribution, world) {
  const { Origins, CustomErrorResponses: errors = [] } = distribution.properties.DistributionConfig;
  const origin = Origins.find(({ Id }) => Id === behaviour.TargetOriginId);
  const associations = behaviour.LambdaFunctionAssociations ?? [];
  const functions = associations.map(({ EventType, LambdaFunctionARN }) => [
    EventType,
    (event) => world.functions.invoke(LambdaFunctionARN, event, { region: VIEWER_REGION }),
  ]);
  const rule = {
    pathPattern: "*",
    origin: origin.S3OriginConfig ? "bucket" : "api",
    cache: cacheOf(behaviour.CachePolicyId, world.deployed),
    forward: FORWARDING[behaviour.OriginRequestPolicyId],
    triggers: associations.map(({ EventType }) => EventType),
  } as const;
  const ttlSeconds = Math.max(0, ...errors.map(({ ErrorCachingMinTTL = 10 }) => ErrorCachingMinTTL));
  const cloudFront = new LocalCloudFront({
    rules: {
      behaviours: [rule],
      errorCaching: { statuses: errors.map(({ ErrorCode }) => ErrorCode), ttlSeconds },
    },
    functions: Object.fromEntries(functions),
    bucketDir: origin.S3OriginConfig ? folderOf(origin, distribution, world) : "",
    apiPort: world.hosts.portOf(origin.DomainName),
    log: world.log,
  });
  const pattern = (behaviour.PathPattern ?? "*").replaceAll(".", "\\.").replaceAll("*", ".*");
  return {
    cloudFront,
    paths: new RegExp(`^${pattern}$`),
    methods: behaviour.AllowedMethods ?? ["GET", "HEAD"],
  };
}

export async function serveDistributions(world) {
  for (const distribution of world.deployed.all("CloudFront::Distribution")) {
    const {
      CacheBehaviors = [],
      DefaultCacheBehavior,
      Aliases = [],
    } = distribution.properties.DistributionConfig;
    const served = [...CacheBehaviors, DefaultCacheBehavior].map((one) =>
      serveBehaviour(one, distribution, world),
    );
    await world.hosts.add([distribution.attributes.DomainName, ...Aliases], {
      request(request, response) {
        const { cloudFront, methods } = served.find(({ paths }) => paths.test(request.url.split("?")[0]));
        if (methods.includes(request.method)) cloudFront.handle(request, response);
        else response.writeHead(403).end();
      },
      close: () => served.forEach(({ cloudFront }) => cloudFront.close()),
    });
  }
}

/** The CloudFront distribution as data. The CDK constructs and the local runtime both build theirs from it. */
import type { Trigger } from "./header-rules.js";
import type { SiteConfig } from "./site-config.js";

/** Viewer-request overwrites or removes each of these, so a viewer cannot forge one. */
export const HEADERS = {
  /** The version that answers. Origins and pages may read it. */
  version: "x-skerry-version",
  /** For origin-request alone: a folder's build, or the backend that a devtoken names. */
  target: "x-skerry-target",
  /** Present when a devtoken chose the version. */
  gate: "x-skerry-gate",
  /** Present when a rollout counts the request. For pages it changes each second, so the origin is tried. */
  watch: "x-skerry-watch",
  host: "x-forwarded-host",
  visitor: "x-skerry-visitor",
  /** For viewer-response alone: the cookies that it is to set. */
  cookies: "x-skerry-set-cookie",
} as const;

/** Built scripts are served under this path, to every version's visitors. */
export const ASSETS_PATH = "/_assets/";
/** Where the builds of folder versions are in the bucket. */
export const BUILDS_PATH = "/builds/";

/** Stand where a version's name would, for built scripts and for a devtoken's own backend. */
export const SHARED_VERSION = "_shared";
export const GATED_VERSION = "_gate";

/** One build of a folder version. */
export interface Build {
  /** A hash of its files. A new build has new keys in the bucket and the cache, so nothing is invalidated. */
  id: string;
  /** The paths of its HTML files, such as "/docs/index.html". */
  pages: string[];
}

/** All that is bundled into the edge functions. It holds no secret, except those put in `customHeaders`. */
export interface DeployedSite {
  appName: string;
  site: SiteConfig;
  builds: Record<string, Build>;
}

export interface CachePolicy {
  /** In the key, beside the path, the whole query string and the normalized Accept-Encoding. */
  headers: string[];
  cookies: string[];
  minTtlSeconds: number;
  defaultTtlSeconds: number;
  maxTtlSeconds: number;
}

/** Every behaviour allows all methods, and caches only GET and HEAD. */
export interface Behaviour {
  /** "*" marks the default behaviour. */
  pathPattern: string;
  /** The HTTP API, or the private bucket with the site's files. */
  origin: "api" | "bucket";
  /** Absent: the managed policy CachingDisabled. */
  cache?: CachePolicy;
  /** The managed origin request policy AllViewerExceptHostHeader, or none. */
  forward: "all-viewer-except-host" | "cache-key";
  triggers: Trigger[];
}

export interface DistributionRules {
  /** In order of precedence. */
  behaviours: Behaviour[];
  /** The error caching minimum TTL, for each of `statuses`. */
  errorCaching: { statuses: number[]; ttlSeconds: number };
}

export function distributionRules(site: SiteConfig | undefined): DistributionRules {
  const { version, target, gate, watch, host } = HEADERS;
  const extra = site?.cacheKey?.headers?.map((name) => name.toLowerCase()) ?? [];
  const forward = "all-viewer-except-host";
  return {
    behaviours: [
      { pathPattern: "/_skerry/*", origin: "api", forward, triggers: [] },
      {
        pathPattern: "*",
        origin: "bucket",
        cache: {
          headers: [...new Set([version, target, gate, watch, host, "authorization", ...extra])],
          cookies: site?.cacheKey?.cookies ?? [],
          // Only what an origin declares cacheable is cached, and no-store is obeyed.
          minTtlSeconds: 0,
          defaultTtlSeconds: 0,
          maxTtlSeconds: 31_536_000,
        },
        forward: site ? forward : "cache-key",
        triggers: site ? ["viewer-request", "origin-request", "origin-response", "viewer-response"] : [],
      },
    ],
    // CloudFront's default of 10 s would show one visitor's error to the others, and hide it from rollouts.
    errorCaching: { statuses: [400, 403, 404, 405, 414, 500, 501, 502, 503, 504], ttlSeconds: 0 },
  };
}

/** What origin-response counts for each version at all times. A rollout has counts of its own audience. */
export const VARIANT_METRICS = { total: "VariantRequests", failed: "VariantErrors" } as const;

import * as t from "io-ts";
import { quote } from "../../shared/codecs/decode.js";
import { integer, matching, oneOf, settings } from "../../shared/codecs/shapes.js";
import { percent, planFields, type Plan } from "../../shared/rollout/plan.js";
import { backendCodec, type Backend } from "./backend.js";
import { byKey, byName, checked, listOf, type Complain } from "./checked.js";
import { HEADER_NAME, isHiddenHeader } from "./header-rules.js";

export interface Folder {
  /** Relative to the app's root. */
  dir: string;
  /** The page for paths that match no file and have no extension, as a single-page app needs. */
  fallback?: string;
}

/** Each name must have the given value, or one of several. `*` stands for any text. */
export type Conditions = Record<string, string | string[]>;

/** Which requests an experiment or a canary applies to, and how it hashes them. */
export interface Audience {
  /** Patterns such as "/pricing" and "/docs/*". Default: every path. */
  paths?: string[];
  when?: { cookie?: Conditions; header?: Conditions; query?: Conditions };
  /** Changing it reshuffles everyone. Default: made from the name. */
  salt?: string;
  /** "abcloud" assigns as abcloud-edge-proxy does under the same salt. Default "murmur". */
  hash?: "murmur" | "abcloud";
}

export interface Experiment extends Audience {
  name: string;
  /** A relative weight for each version that takes part. */
  variants: Record<string, number>;
  /** "path" gives each page one variant for everybody, as an SEO test needs. Default "visitor". */
  by?: "visitor" | "path";
}

export interface Canary extends Audience {
  version: string;
  /** The version whose visitors it takes. Default: the site's default. */
  baseline?: string;
  /** The share that it takes, in percent. */
  weight: number;
}

/** The `site` key of skerry.config.ts. It is plain JSON, and is bundled into the edge functions. */
export interface SiteConfig {
  versions: Record<string, Folder | Backend>;
  /** The version for requests that no experiment applies to. Default: the first. */
  default?: string;
  /** The first that applies to a request chooses its version. */
  experiments?: Experiment[];
  canaries?: Canary[];
  /** Host names that a devtoken may name, such as "*.preview.example.com". Default: any. */
  gate?: { backends: string[] };
  /** What else a cached response depends on, beside version, host, path, query and Authorization. */
  cacheKey?: { headers?: string[]; cookies?: string[] };
  /** Defaults for `skerry rollout start`. `probes` are paths to fetch from both versions; default "/". */
  rollout?: Partial<Plan> & { probes?: string[] };
}

// A leading letter keeps keys in the order written, and leaves "_" to the proxy's own names.
export const nameCodec = matching(
  /^[A-Za-z][\w.-]{0,63}$/,
  'a name of up to 64 letters, digits, ".", "_" and "-" that starts with a letter',
);
export const pathCodec = matching(/^\/[\x21\x22\x24-\x7e]*$/, 'a URL-encoded path that starts with "/"');
const text = matching(/./, "some text");
const token = matching(HEADER_NAME, "the name of a header or a cookie");

export const weightsCodec = checked(byName(integer(0, 1_000_000)), (weights, complain) => {
  if (!Object.values(weights).some(Boolean)) complain([], "needs a version with a weight above 0");
});

const folder = settings({ dir: text }, { fallback: matching(/\.html?$/, "the path of an HTML file") });
const version = byKey({ dir: folder, domainName: backendCodec });

const conditions = byName(t.union([t.string, listOf(t.string)]));
const audience = {
  paths: listOf(pathCodec),
  when: settings({}, { cookie: conditions, header: conditions, query: conditions }),
  salt: text,
  hash: oneOf("murmur", "abcloud"),
};

export function defaultVersion(site: SiteConfig): string {
  return site.default ?? Object.keys(site.versions)[0] ?? "";
}

function checkSite(site: SiteConfig, complain: Complain): void {
  const { experiments = [], canaries = [], cacheKey } = site;
  const names = Object.keys(site.versions);
  const known = (path: (string | number)[], name: string | undefined): void => {
    if (name !== undefined && !names.includes(name))
      complain(path, `${quote(name)} is not one of the versions (${names.join(", ")})`);
  };
  const visible = (path: (string | number)[], header: string): void => {
    if (isHiddenHeader(header.toLowerCase()) || /^(x-skerry-|cloudfront-)/i.test(header))
      complain(path, `the proxy cannot use the header ${quote(header)}`);
  };
  const checkAudience = (at: (string | number)[], { paths, when }: Audience): void => {
    if (paths?.length === 0) complain([...at, "paths"], "is empty; leave it out to match every path");
    for (const name of Object.keys(when?.header ?? {})) visible([...at, "when", "header", name], name);
  };

  if (names.length === 0) complain(["versions"], "needs at least one version");
  for (const name of names)
    if (!nameCodec.is(name)) complain(["versions", name], `expected ${nameCodec.name}`);
  known(["default"], site.default);

  experiments.forEach((experiment, i) => {
    const before = experiments.slice(0, i);
    const catchAll = before.find(({ paths, when }) => !paths && !when);
    if (before.some(({ name }) => name === experiment.name))
      complain(["experiments", i, "name"], `${quote(experiment.name)} is used twice`);
    else if (catchAll)
      complain(["experiments", i], `never applies, since ${quote(catchAll.name)} takes every request first`);
    for (const name of Object.keys(experiment.variants)) known(["experiments", i, "variants", name], name);
    checkAudience(["experiments", i], experiment);
  });

  canaries.forEach((canary, i) => {
    known(["canaries", i, "version"], canary.version);
    known(["canaries", i, "baseline"], canary.baseline);
    if (canary.version === (canary.baseline ?? defaultVersion(site)))
      complain(["canaries", i, "version"], "is its own baseline");
    else if (canaries.slice(0, i).some(({ version }) => version === canary.version))
      complain(["canaries", i, "version"], `${quote(canary.version)} is a canary twice`);
    checkAudience(["canaries", i], canary);
  });

  cacheKey?.headers?.forEach((header, i) => {
    visible(["cacheKey", "headers", i], header);
    if (/^(host|cookie|accept-encoding)$/i.test(header))
      complain(["cacheKey", "headers", i], `${quote(header)} is handled by the proxy; leave it out`);
  });
  // CloudFront allows ten of each, and the proxy uses six headers.
  if ((cacheKey?.headers?.length ?? 0) > 4) complain(["cacheKey", "headers"], "may name at most 4 headers");
  if ((cacheKey?.cookies?.length ?? 0) > 10) complain(["cacheKey", "cookies"], "may name at most 10 cookies");
}

export const probesCodec = checked(listOf(pathCodec), (probes, complain) => {
  if (probes.length > 10) complain([], "may name at most 10 paths");
});

export const siteCodec: t.Type<SiteConfig> = checked<SiteConfig>(
  settings(
    { versions: byName(version) },
    {
      default: t.string,
      experiments: listOf(
        settings({ name: nameCodec, variants: weightsCodec }, { ...audience, by: oneOf("visitor", "path") }),
      ),
      canaries: listOf(settings({ version: t.string, weight: percent }, { ...audience, baseline: t.string })),
      gate: settings({ backends: listOf(matching(/^[\w.*-]+$/, 'a host name, in which "*" may stand')) }, {}),
      cacheKey: settings({}, { headers: listOf(token), cookies: listOf(token) }),
      rollout: settings({}, { ...planFields, probes: probesCodec }),
    },
  ),
  checkSite,
);

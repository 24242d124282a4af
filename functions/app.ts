import * as t from "io-ts";
import { decode } from "../shared/codecs/decode.js";
import { callable, integer, matching, rule, settings } from "../shared/codecs/shapes.js";
import type { Api } from "../shared/protocol/api.js";
import { LONGEST_CALL_MS, type Limits } from "../shared/protocol/limits.js";
import { PERMISSION_RULE, isPermission } from "../shared/protocol/permissions.js";
import type { IdentityProvider } from "./auth/identity-provider.js";
import type { RateLimit } from "./auth/rate-limit.js";
import type { Authenticate } from "./auth/sign-in.js";
import { awsCodec, type AwsSettings } from "./aws-settings.js";
import { siteCodec, type SiteConfig } from "./edge/site-config.js";
import { metricCodec, type MetricSettings } from "./metric-settings.js";
import { reactionsCodec, type Reaction } from "./reactions/reaction.js";
import type { AliasRules } from "./rpc/aliases.js";
import type { Registered } from "./rpc/call.js";
import type { RoutesOf } from "./rpc/inference.js";
import type { Service } from "./rpc/route.js";
import { routeTable } from "./rpc/route-table.js";
import { serviceSettings } from "./rpc/settings.js";
import { fetchCodec, tunnelsCodec, type FetchSettings, type TunnelSettings } from "./tunnel/settings.js";

/** What `skerry.config.ts` exports. */
export interface App<Services = Record<string, Service>, Aliases = AliasRules> {
  /** Names the stacks, the store's keys and the tokens' audience, so changing it starts a new app. */
  name: string;
  site?: SiteConfig;
  /** Routes by service: `services.echo.echo` answers the call "echo.echo". */
  services?: Services;
  /** Further names for routes, as `{ "old.name": "new.name" }` or `[{ module: "upperCamel" }]`. */
  aliasRules?: Aliases;
  /** The folder that holds router/, controller/, filter/ and model/, as plain text. Default: the config's. */
  rootPath?: string;
  /** What the app does with the entries of streams, by name. */
  reactions?: Record<string, Reaction>;
  metric?: MetricSettings;
  /** Gives pages their tokens. Default: no page gets one. */
  authenticate?: Authenticate;
  identityProvider?: IdentityProvider;
  /** Names of secrets that the host generates and keeps, for `call.secret` and `authenticate`. */
  secrets?: string[];
  /** Shared by all routes, as `call.config`. It is bundled, so it must hold no secret. */
  config?: Registered<"config", object>;
  /** Shared by all routes, as `call.models`. */
  models?: Partial<Registered<"models", object>>;
  limits?: Partial<Limits>;
  /** Default: none. */
  rateLimit?: RateLimit;
  tunnels?: TunnelSettings;
  /** Default: `client.fetch` is off. */
  fetch?: FetchSettings;
  /** How it is deployed to AWS. */
  aws?: AwsSettings;
}

// Over plain HTTP, whoever is on the way could publish keys of their own.
const jwksUrl = matching(/^(https:\/\/|http:\/\/(127\.0\.0\.1|localhost)[:/])\S+$/, "an https:// address");
const rolePermission = rule(
  PERMISSION_RULE,
  (text) => typeof text === "string" && isPermission(text.replaceAll("{sub}", "x")),
);

const appCodec = settings(
  {
    name: matching(
      /^[a-z][a-z0-9-]{0,31}$/,
      "up to 32 lowercase letters, digits and hyphens, starting with a letter",
    ),
  },
  {
    site: siteCodec,
    ...serviceSettings,
    reactions: reactionsCodec,
    metric: metricCodec,
    authenticate: callable(),
    identityProvider: settings(
      { issuer: matching(/./, "the issuer's name"), audience: matching(/./, "an audience"), jwksUrl },
      {
        permissionsClaim: t.string,
        rolesClaim: t.string,
        roles: t.record(t.string, t.array(rolePermission)),
      },
    ),
    secrets: t.array(matching(/^[a-z][a-z0-9-]{0,63}$/, "a name of lowercase letters, digits and hyphens")),
    config: t.UnknownRecord,
    models: t.UnknownRecord,
    limits: settings({}, {
      messageBytes: integer(1024, 64 * 1024 * 1024),
      jsonDepth: integer(4, 1000),
      subscriptions: integer(1),
      roomMembers: integer(1),
      presenceBytes: integer(1, 16 * 1024),
      callTimeoutMs: integer(1, LONGEST_CALL_MS),
      // API Gateway closes a connection that is idle for ten minutes.
      heartbeatMs: integer(50, 9 * 60_000),
      retentionMs: integer(1),
      retentionBytes: integer(1),
      duplicateWindowMs: integer(1),
    } satisfies Record<keyof Limits, t.Mixed>),
    tunnels: tunnelsCodec,
    fetch: fetchCodec,
    aws: awsCodec,
    rateLimit: settings({ requests: integer(1), perMs: integer(1) }, {}),
  },
);

/** Throws `invalid_config`, naming each wrong property and its rule. */
export function checkApp(value: unknown): App {
  const app = decode(appCodec, value, "app config", "invalid_config") as App;
  routeTable(app.services ?? {}, app.aliasRules);
  return app;
}

/**
 * Describes an app. Clients infer its calls from the result's type.
 *
 * @example
 * export default defineApp({ name: "hello", services: { echo: { echo: route(t.string, (text) => text) } } });
 */
export function defineApp<
  Services extends Record<string, Service>,
  const Aliases extends AliasRules = Record<never, string>,
>(app: App<Services, Aliases>): App<Services, Aliases> & Api<RoutesOf<Services, Aliases>> {
  return app;
}

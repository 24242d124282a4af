import * as t from "io-ts";
import { sleep } from "../../shared/flow/timing.js";
import { integer, matching, settings } from "../../shared/codecs/shapes.js";
import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import { percent, planFields } from "../../shared/rollout/plan.js";
import type { Cloud } from "../cloud.js";
import { backendCodec } from "../edge/backend.js";
import { byKey, byName } from "../edge/checked.js";
import { explain } from "../edge/explain.js";
import { GATE_SECRET, signDevtoken } from "../edge/gate.js";
import { probesCodec, weightsCodec, type SiteConfig } from "../edge/site-config.js";
import { VISITOR_ID } from "../edge/viewer-request.js";
import type { Call } from "../rpc/call.js";
import { route, type Service } from "../rpc/route.js";
import { reset, setWeights, start, steer, type Order, type Steering } from "./commands.js";
import { changeState, readState, type Change } from "./ledger.js";
import { recordReport } from "./page-reports.js";
import { ROLLOUT_FUNCTION } from "./ports.js";
import { publishedRevision } from "./publish.js";
import { statusOf, type SiteStatus } from "./status.js";

type Parts = Pick<Cloud, "app" | "store" | "secrets" | "invoker" | "log">;

// Time for a cold start of the rollout function, within a call's usual deadline.
const PUBLISH_WAIT_MS = 6000;

const startInput = settings(
  { version: t.string },
  { ...planFields, baseline: t.string, probes: probesCodec },
);
const weightsInput = byKey({
  experiment: settings({ experiment: t.string, variants: weightsCodec }, {}),
  canary: settings({ canary: t.string, weight: percent }, { baseline: t.string }),
});
const statusInput = t.union([t.undefined, t.null, settings({}, { records: integer(1, 1000) })]);
const reportInput = settings({ version: t.string, failed: t.boolean }, {});
const lifetime = { ttlMs: integer(1000, 30 * 86_400_000) };
const gateInput = byKey({
  version: settings({ version: t.string }, lifetime),
  backend: settings({ backend: backendCodec }, lifetime),
});
const visitor = matching(VISITOR_ID, "an id of up to 128 printable ASCII characters");
const explainInput = settings({ url: t.string }, { visitor, headers: byName(t.string) });

function siteOf({ app }: Parts): SiteConfig {
  if (app.site) return app.site;
  throw new SkerryError("not_found", 'This app has no "site" in its config.');
}

/** A fault in the config is hidden from callers as a rule, but these callers are the ones who can mend it. */
async function demandGateKey({ secrets }: Parts): Promise<void> {
  await secrets.versions(GATE_SECRET).catch((cause: unknown) => {
    throw hasCode(cause, "invalid_config") ? new SkerryError("conflict", cause.message, { cause }) : cause;
  });
}

/** The calls `skerry.rollout.*`. All that change something answer with the status that follows. */
export function rolloutRoutes(cloud: Parts): Service {
  const { store, invoker } = cloud;

  async function order(
    call: Pick<Call, "caller" | "log">,
    change: (order: Order) => Change | undefined,
  ): Promise<SiteStatus> {
    const site = siteOf(cloud);
    const { live } = await changeState(store, (state) => change({ site, state, by: call.caller.subject }));
    try {
      await invoker.invokeLater(ROLLOUT_FUNCTION, {});
      const deadline = Date.now() + PUBLISH_WAIT_MS;
      while ((await publishedRevision(store)) < live.revision && Date.now() < deadline) await sleep(50);
    } catch (error) {
      call.log.warn("The change is stored, and the schedule will publish it.", { error });
    }
    return statusOf(store, site);
  }
  const steering = (action: Steering) => (_: unknown, call: Call) =>
    order(call, (given) => steer(given, action));

  return {
    start: route(startInput, async (input, call) => {
      // Probes are signed with it, and without them the rollout would wait for ever.
      if ((input.probes ?? siteOf(cloud).rollout?.probes)?.length !== 0) await demandGateKey(cloud);
      return order(call, (given) => start(given, input));
    }),
    pause: steering("pause"),
    resume: steering("resume"),
    promote: steering("promote"),
    abort: steering("abort"),
    weights: route(weightsInput, (input, call) => order(call, (given) => setWeights(given, input))),
    reset: (_: unknown, call: Call) => order(call, reset),
    status: route({ input: statusInput, idempotent: true }, (input) =>
      statusOf(store, siteOf(cloud), input?.records),
    ),
    report: route({ input: reportInput, idempotent: true }, async ({ version, failed }, call) => ({
      counted: await recordReport(store, call.caller.subject, version, failed),
    })),
  };
}

/** The calls `skerry.site.*`. */
export function siteRoutes(cloud: Parts): Service {
  const { app, store, secrets, log } = cloud;
  const deployed = (): { appName: string; site: SiteConfig } => ({ appName: app.name, site: siteOf(cloud) });
  return {
    gate: route({ input: gateInput, idempotent: true }, async ({ ttlMs = 3_600_000, ...given }) => {
      const target = "backend" in given ? given.backend : given;
      await demandGateKey(cloud);
      return { token: await signDevtoken(deployed(), secrets, target, Math.ceil(ttlMs / 1000)) };
    }),
    explain: route({ input: explainInput, idempotent: true }, async (question) => {
      const document = JSON.stringify((await readState(store)).live);
      return explain(deployed(), { weights: { read: async () => document }, secrets, log }, question);
    }),
  };
}

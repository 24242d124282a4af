import * as t from "io-ts";
import { v4 as uuid } from "uuid";
import { integer, settings } from "../../shared/codecs/shapes.js";
import type { FleetRolloutStatus } from "../../shared/fleet/rollout.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { bucketOf } from "../../shared/rollout/buckets.js";
import { DEFAULT_PLAN, planFields } from "../../shared/rollout/plan.js";
import { isActive, type Phase } from "../../shared/rollout/progress.js";
import type { Cloud } from "../cloud.js";
import type { Call } from "../rpc/call.js";
import { route, type Service } from "../rpc/route.js";
import { UPKEEP_FUNCTION } from "../upkeep.js";
import { deviceList } from "./bulk.js";
import { findVersion } from "./configs.js";
import { Tag } from "./registry-routes.js";
import { changeRollout, movedTo, rolloutStatus, type Cohort, type StoredRollout } from "./rollout-ledger.js";
import { authorize } from "./routes.js";
import { deviceIds, readRows } from "./rows.js";
import { toStored } from "./stored.js";

const SILENCE_MS = 10 * 60_000;

const Start = settings(
  { version: integer(0) },
  { tag: Tag, devices: deviceList(100_000), ...planFields, silenceMs: integer(1) },
);
type Start = t.TypeOf<typeof Start>;
const Status = t.union([t.undefined, t.null, settings({}, { records: integer(1, 1000) })]);

/** Those that are online come first, since only they can show what the config does. Within that, chance decides. */
async function choose({ store }: Cloud, { tag, devices }: Start, salt: string): Promise<Cohort> {
  const rows = await readRows(store, devices ? [...new Set(devices)] : await deviceIds(store));
  const chosen = rows
    .filter(({ revokedAt, tags }) => !revokedAt && (!tag || tags.includes(tag)))
    .map(({ device, online }) => ({ device, online, bucket: bucketOf(salt, device) }))
    .sort((a, b) => Number(b.online) - Number(a.online) || a.bucket - b.bucket);
  if (!chosen.length)
    throw new SkerryError(
      "not_found",
      `No enrolled device ${tag ? `has the tag ${tag}` : "is there to get it"}.`,
    );
  return {
    devices: chosen.map(({ device }) => device),
    online: chosen.filter(({ online }) => online).length,
  };
}

function refuseWhileBusy(last: StoredRollout | undefined): void {
  if (!last || (last.delivered && !isActive(last))) return;
  const state = isActive(last)
    ? `${last.phase}. Promote or abort it first`
    : "still telling its devices. Try again soon";
  throw new SkerryError("conflict", `The rollout of config ${last.version} is ${state}.`);
}

async function start(
  cloud: Cloud,
  input: Start,
  call: Pick<Call, "caller" | "calledBy" | "deadline">,
): Promise<void> {
  const { version, tag, devices: _, ...asked } = input;
  if (version) await findVersion(cloud.store, version);
  const key = `fleet/cohort/${uuid()}`;
  const cohort = await choose(cloud, input, key);
  for (const device of cohort.devices) authorize(call, "command", device);
  const plan = { ...DEFAULT_PLAN, silenceMs: SILENCE_MS, ...asked };
  let unused: string | undefined = key;
  await cloud.store.set(key, toStored(cohort));
  try {
    await changeRollout(cloud, (last) => {
      unused = key;
      refuseWhileBusy(last);
      const [number, now] = [(last?.number ?? 0) + 1, Date.now()];
      const facts = {
        number,
        version,
        tag,
        plan,
        cohort: key,
        total: cohort.devices.length,
        startedAtMs: now,
      };
      const progress = {
        phase: "running",
        step: 0,
        stepStartedAtMs: now,
        reached: 0,
        told: 0,
        delivered: false,
      } as const;
      unused = last?.cohort;
      return {
        rollout: movedTo({ ...facts, ...progress }, {}),
        record: { action: "start", by: call.caller.subject, reason: `steps ${plan.steps.join(", ")}` },
      };
    });
  } catch (error) {
    // If the store failed, either cohort may be the one in use.
    if (unused !== key) unused = undefined;
    throw error;
  } finally {
    if (unused) await cloud.store.set(unused, undefined).catch(() => {});
  }
}

async function steer(
  cloud: Cloud,
  action: "pause" | "resume" | "promote" | "abort",
  phase: Phase,
  by: string,
): Promise<void> {
  await changeRollout(cloud, (rollout) => {
    if (!rollout) throw new SkerryError("not_found", "The fleet has had no rollout. Start one first.");
    if (rollout.phase === phase) return undefined;
    if (!isActive(rollout))
      throw new SkerryError(
        "conflict",
        `The rollout of config ${rollout.version} has ended: it is ${rollout.phase}.`,
      );
    const record = { action, by, reason: `asked for by ${by}`, signals: rollout.checked?.signals };
    return { rollout: movedTo(rollout, { phase }), record };
  });
}

/** The service `skerry.fleetRollout`. All that change something answer with the status that follows. */
export function fleetRolloutRoutes(cloud: Cloud): Service {
  async function carryOut(call: Pick<Call, "log">, change: Promise<void>): Promise<FleetRolloutStatus> {
    await change;
    await cloud.invoker.invokeLater(UPKEEP_FUNCTION, {}).catch((error: unknown) => {
      call.log.warn("The change is stored, and the schedule will carry it out.", { error });
    });
    return rolloutStatus(cloud);
  }
  const steering = (action: Parameters<typeof steer>[1], phase: Phase) => (_: unknown, call: Call) =>
    carryOut(call, steer(cloud, action, phase, call.caller.subject));
  return {
    start: route(Start, (input, call) => carryOut(call, start(cloud, input, call))),
    pause: steering("pause", "paused"),
    resume: steering("resume", "running"),
    promote: steering("promote", "promoted"),
    abort: steering("abort", "aborted"),
    status: route({ input: Status, idempotent: true }, (input) => rolloutStatus(cloud, input?.records)),
  };
}

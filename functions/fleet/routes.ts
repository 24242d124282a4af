import * as t from "io-ts";
import { v4 as uuid } from "uuid";
import { integer, matching, oneOf, settings } from "../../shared/codecs/shapes.js";
import { Upload } from "../../shared/feed/batch.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { LONGEST_CALL_MS } from "../../shared/protocol/limits.js";
import { demand, type Action } from "../../shared/protocol/permissions.js";
import type { Cloud } from "../cloud.js";
import { readJson, type Endpoints } from "../http/endpoint.js";
import type { Call } from "../rpc/call.js";
import { route, type Service } from "../rpc/route.js";
import { assignedConfig } from "./assignments.js";
import { CommandQueue } from "./command-queue.js";
import { enrol, enrolmentToken } from "./enrolment.js";
import { lastHeartbeat, recordHeartbeat } from "./heartbeats.js";
import { DeviceId, findDevice, known, revokeDevice } from "./registry.js";
import { readRow, showStanding } from "./rows.js";
import { callingDevice, challenge, openSession } from "./sessions.js";
import { acceptUpload } from "./uploads.js";

const DAY_MS = 86_400_000;
// A wait ends this long before the call's deadline, so that the caller gets a state and not an error.
const REPLY_MS = 1000;

export const Word = matching(/^[\w.:-]{1,128}$/, 'up to 128 letters, digits, ".", ":", "_" and "-"');
export const commandFields = { input: t.unknown, id: Word, ttlMs: integer(1, 30 * DAY_MS) };
const Wait = integer(0, LONGEST_CALL_MS);
const OneDevice = settings({ device: DeviceId }, {});
const Outcome = t.union([
  settings({ state: t.literal("done") }, { result: t.unknown }),
  settings({ state: oneOf("failed", "unknown"), error: t.strict({ code: t.string, message: t.string }) }, {}),
]);

type AnyCall = Pick<Call, "caller" | "calledBy" | "deadline">;

/** An app's own service has the app's authority; anyone else needs the permission. */
export function authorize(call: AnyCall, action: Action, name: string): void {
  if (!call.calledBy) demand(call.caller.permissions, action, name);
}

function waitUntil(call: AnyCall, waitMs = 0): number {
  return Math.min(Date.now() + waitMs, call.deadline.toMillis() - REPLY_MS);
}

export async function queueCommand(
  cloud: Cloud,
  call: AnyCall,
  {
    device,
    id,
    name,
    input,
    ttlMs = DAY_MS,
  }: { device: string; id: string; name: string; input?: unknown; ttlMs?: number },
): Promise<CommandQueue> {
  authorize(call, "command", device);
  known(device, await findDevice(cloud.store, device));
  const after = (ms: number): string => new Date(Date.now() + ms).toISOString();
  const queue = new CommandQueue(cloud, device);
  await queue.add({ id, name, input, by: call.caller.subject, at: after(0), expiresAt: after(ttlMs) });
  return queue;
}

/** The calls that people and services make. */
function operatorRoutes(cloud: Cloud): Service {
  const Invitation = settings({ device: DeviceId }, { replace: t.boolean, ttlMs: integer(1, 366 * DAY_MS) });
  const Command = settings({ device: DeviceId, name: Word }, { ...commandFields, waitMs: Wait });
  const Question = settings({ device: DeviceId, id: Word }, { waitMs: Wait });
  return {
    enrolmentToken: route({ input: Invitation, idempotent: true }, (input) => enrolmentToken(cloud, input)),
    revoke: route({ input: OneDevice, idempotent: true }, async ({ device }) => {
      await revokeDevice(cloud, device);
      await showStanding(cloud, device);
    }),

    get: route({ input: OneDevice, idempotent: true }, async ({ device }, call) => {
      authorize(call, "read", `devices/${device}/events`);
      const { key } = known(device, await findDevice(cloud.store, device));
      return {
        ...(await readRow(cloud.store, device)),
        key,
        heartbeat: await lastHeartbeat(cloud.store, device),
      };
    }),

    // The device's signatures are the authority, so whoever may call this may carry for any device.
    carry: route(
      { input: t.intersection([t.type({ device: DeviceId }), Upload]), idempotent: true },
      async ({ device, ...upload }) => {
        if (known(device, await findDevice(cloud.store, device)).revokedAt !== undefined)
          throw new SkerryError("forbidden", `The device ${device} was revoked. Enrol it again first.`);
        return acceptUpload(cloud, device, upload, true);
      },
    ),

    // Not declared idempotent, since it is so only when the caller gives the id.
    send: route(Command, async ({ id = uuid(), waitMs, ...command }, call) =>
      (await queueCommand(cloud, call, { id, ...command })).status(id, waitUntil(call, waitMs)),
    ),

    result: route({ input: Question, idempotent: true }, ({ device, id, waitMs }, call) => {
      authorize(call, "command", device);
      return new CommandQueue(cloud, device).status(id, waitUntil(call, waitMs));
    }),
  };
}

/** The calls that agents make. Each concerns the calling device alone. */
function agentRoutes(cloud: Cloud): Service {
  const queueOf = (call: AnyCall): CommandQueue => new CommandQueue(cloud, callingDevice(call.caller));
  return {
    upload: route({ input: Upload, idempotent: true }, (upload, call) =>
      acceptUpload(cloud, callingDevice(call.caller), upload),
    ),
    claim: route({ input: t.type({ id: Word, run: Word }), idempotent: true }, ({ id, run }, call) =>
      queueOf(call).claim(id, run),
    ),
    report: route(
      { input: t.type({ id: Word, outcome: Outcome }), idempotent: true },
      ({ id, outcome }, call) => queueOf(call).report(id, outcome),
    ),
    fetchConfig: route({ idempotent: true }, (_, call) =>
      assignedConfig(cloud.store, callingDevice(call.caller)),
    ),
    heartbeat: route(
      { input: t.type({ id: Word, status: t.UnknownRecord }), idempotent: true },
      (beat, call) => recordHeartbeat(cloud, callingDevice(call.caller), beat),
    ),
  };
}

/** The service `skerry.devices`. */
export function deviceRoutes(cloud: Cloud): Service {
  return { ...operatorRoutes(cloud), ...agentRoutes(cloud) };
}

/** What a device asks before it has a token. */
export function deviceEndpoints(cloud: Cloud): Endpoints {
  return {
    "POST /_skerry/devices/enrol": async (request) => enrol(cloud, await readJson(request)),
    "POST /_skerry/devices/challenge": async (request) => challenge(cloud, await readJson(request)),
    "POST /_skerry/devices/token": async (request) => openSession(cloud, await readJson(request)),
  };
}

import * as t from "io-ts";
import { v4 as uuid } from "uuid";
import { decode } from "../../shared/codecs/decode.js";
import { Signature } from "../../shared/feed/batch.js";
import { DEVICE_SUBJECT, proofText, type DeviceSession } from "../../shared/protocol/devices.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Caller } from "../auth/access.js";
import type { Cloud } from "../cloud.js";
import { DeviceId, findDevice } from "./registry.js";
import { isSignedBy } from "./signatures.js";

// Long enough for a slow link.
const CHALLENGE_MS = 2 * 60_000;
// Each new token costs a metered link a TLS handshake, and revocation does not wait for expiry.
const TOKEN_MS = 6 * 3_600_000;

const DEVICE_CALLS = ["upload", "claim", "report", "heartbeat", "fetchConfig"];

/** Stores nothing, so that a stranger cannot fill the store by asking. */
export async function challenge({ tokens }: Cloud, body: unknown): Promise<{ challenge: string }> {
  const { device } = decode(t.type({ device: DeviceId }), body, "request for a challenge");
  return {
    challenge: await tokens.sign("challenge", {
      subject: device,
      ttlMs: CHALLENGE_MS,
      claims: { jti: uuid() },
    }),
  };
}

/** Trades a signed challenge, once, for the device's access token. */
export async function openSession(cloud: Cloud, body: unknown): Promise<DeviceSession> {
  const answer = decode(t.type({ challenge: t.string, signature: Signature }), body, "answer to a challenge");
  const { sub: device, jti } = await cloud.tokens.verify("challenge", answer.challenge);
  // Issued before the record is read, so that a revocation either shows in the record or covers the token.
  const token = await cloud.access.issue({
    subject: DEVICE_SUBJECT + device,
    permissions: [
      ...DEVICE_CALLS.map((name) => `call:skerry.devices.${name}`),
      `read:devices/${device}/commands`,
      `read:devices/${device}/config`,
      `serve:devices/${device}/*`,
      "call:skerry.shell.record",
    ],
    ttlMs: TOKEN_MS,
  });
  const record = await findDevice(cloud.store, device);
  const refuse = (why: string): SkerryError =>
    new SkerryError("unauthenticated", `The device ${device} ${why}.`);
  if (!record || !isSignedBy(record.key, proofText("challenge", answer.challenge), answer.signature)) {
    throw refuse("is not enrolled with this key. Enrol it with a new token");
  }
  if (record.revokedAt !== undefined) throw refuse("was revoked. Enrol it with a new token");
  if (!(await cloud.store.compareAndSet(`fleet/challenge/${String(jti)}`, undefined, "", 2 * CHALLENGE_MS))) {
    throw refuse("has answered this challenge before");
  }
  return { token, expiresInMs: TOKEN_MS, relayUrl: cloud.relayUrl, now: Date.now() };
}

/** The id of the device that makes a call. */
export function callingDevice({ subject }: Caller): string {
  const device = subject.slice(DEVICE_SUBJECT.length);
  if (subject.startsWith(DEVICE_SUBJECT) && DeviceId.is(device)) return device;
  throw new SkerryError("forbidden", "Only a device can make this call.");
}

import * as t from "io-ts";
import { decode } from "../../shared/codecs/decode.js";
import { PublicKey, Signature } from "../../shared/feed/batch.js";
import { DEVICE_SUBJECT, proofText } from "../../shared/protocol/devices.js";
import { hasCode, SkerryError } from "../../shared/protocol/errors.js";
import { refusal } from "../auth/tokens.js";
import type { Cloud } from "../cloud.js";
import { audit } from "./audit.js";
import { changeDevice, DEVICE_SET } from "./registry.js";
import { showStanding } from "./rows.js";
import { isSignedBy } from "./signatures.js";

const Enrolment = t.type({ token: t.string, key: PublicKey, signature: Signature });

/** Makes a token with which one key can become this device. With `replace` it may take another key's place. */
export async function enrolmentToken(
  { tokens }: Cloud,
  { device, replace = false, ttlMs = 86_400_000 }: { device: string; replace?: boolean; ttlMs?: number },
): Promise<{ token: string; expiresAt: string }> {
  const expiresAt = new Date(Date.now() + ttlMs).toISOString();
  return {
    token: await tokens.sign("enrolment", { subject: device, ttlMs, claims: { replace } }),
    expiresAt,
  };
}

function withCure(cause: unknown): never {
  if (!hasCode(cause, "unauthenticated", "token_expired")) throw cause;
  const cure = 'Make an enrolment token with "skerry devices enrol ID".';
  throw new SkerryError(cause.code, `${cause.message} ${cure}`, { cause });
}

/** Binds a key to the device that a token names. Repeating that with the same key succeeds. */
export async function enrol(cloud: Cloud, body: unknown): Promise<{ device: string }> {
  const { tokens, store, revocations } = cloud;
  const { token, key, signature } = decode(Enrolment, body, "enrolment");
  const { sub: device, iat = 0, replace } = await tokens.verify("enrolment", token).catch(withCure);
  if (!isSignedBy(key, proofText("enrolment", token), signature)) throw refusal("the key did not sign it");
  const issuedAt = Math.round(iat * 1000);

  await changeDevice(store, device, (record) => {
    const isActive = record && record.revokedAt === undefined;
    if (isActive && record.key === key)
      return { ...record, spentUntil: Math.max(record.spentUntil, issuedAt) };
    if (record && issuedAt <= record.spentUntil) throw refusal("it has been used or revoked. Make a new one");
    if (isActive && !replace) {
      const cure = "Revoke it first, or make the token with replace: true (--replace)";
      throw new SkerryError("conflict", `The device ${device} is enrolled with another key. ${cure}.`);
    }
    return { key, enrolledAt: Date.now(), spentUntil: issuedAt };
  });
  // Also on a repeat, since the first attempt may have died just before this.
  if (replace) await revocations.revoke(DEVICE_SUBJECT + device);
  await store.putMember(DEVICE_SET, { id: device, value: "" });
  await showStanding(cloud, device);
  const record = { by: DEVICE_SUBJECT + device, action: "devices.enrol", device, details: { key } };
  await audit(cloud, record, `enrol/${device}/${issuedAt}`);
  return { device };
}

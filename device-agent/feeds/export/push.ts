import { brotliCompressSync, constants } from "node:zlib";
import type { Position, Upload } from "../../../shared/feed/batch.js";
import {
  fromWire,
  hasCode,
  messageOf,
  SkerryError,
  type WireError,
} from "../../../shared/protocol/errors.js";
import { LONGEST_CALL_MS } from "../../../shared/protocol/limits.js";
import { systemCode } from "../../files/faults.js";
import type { Parcel, Satchel } from "./satchel.js";
import { recordsOf, verified } from "./verify.js";

export interface Pushed {
  device: string;
  /** Records that the cloud lacked, and now has. */
  delivered: number;
  /** Records that it had already. */
  known: number;
  /** Records that it did not take, since the device has sent later ones. */
  overtaken: number;
}

type Carry = (upload: Upload) => Promise<Position>;

function carrier(cloud: string, token: string, device: string): Carry {
  const url = new URL("/_skerry/call/skerry.devices.carry", cloud);
  const headers = {
    authorization: `Bearer ${token}`,
    "content-type": "application/json",
    "skerry-timeout-ms": String(LONGEST_CALL_MS),
  };
  return async (upload) => {
    const body = JSON.stringify({ device, ...upload });
    const response = await fetch(url, { method: "POST", headers, body }).catch(({ cause }: Error) => {
      const why = systemCode(cause) ?? messageOf(cause);
      throw new SkerryError("unavailable", `Cannot reach ${url.origin}: ${why}. Push again when it is.`, {
        cause,
      });
    });
    const reply = (await response.json().catch(() => ({}))) as Partial<Position> & { error?: WireError };
    if (response.ok && typeof reply.length === "number") return reply as Position;
    if (reply.error?.code) throw fromWire(reply.error);
    throw new SkerryError(
      "not_found",
      `${url.origin} did not answer as Skerry does (${response.status}). Check the address.`,
    );
  };
}

/** The batch from `start` on. Its signature is for the length that it reaches, wherever it begins. */
function cut(device: string, { upload }: Parcel, start: number): Upload {
  const { batch } = upload;
  if (start === batch.start) return upload;
  const rest = recordsOf(device, batch).slice(start - batch.start);
  const blocks = brotliCompressSync(rest.join("\n"), { params: { [constants.BROTLI_PARAM_QUALITY]: 4 } });
  return { ...upload, batch: { start, blocks: blocks.toString("base64"), signature: batch.signature } };
}

/** Carries one device's export to the cloud, from wherever that stands. Repeating it does no harm. */
export async function push(satchel: Satchel, device: string, cloud: string, token: string): Promise<Pushed> {
  const carry = carrier(cloud, token, device);
  const pushed = { device, delivered: 0, known: 0, overtaken: 0 };
  for await (const parcel of verified(satchel, device)) {
    const { stream, feed, batch } = parcel.upload;
    let { length: at } = await carry({ stream, feed });
    const from = Math.min(Math.max(at, batch.start), parcel.length);
    let skipped = 0;
    try {
      // The device may be uploading too, and move the cloud on between two calls.
      while (at >= batch.start && at < parcel.length) {
        const reply = await carry(cut(device, parcel, at));
        [at, skipped] = [reply.length, skipped + (reply.skipped ?? 0)];
      }
    } catch (error) {
      if (!hasCode(error, "conflict")) throw error;
    }
    pushed.known += from - batch.start;
    // A copy may have passed over damaged records, of which the original here is whole.
    pushed[parcel.copyOf ? "known" : "overtaken"] += skipped;
    pushed[at < parcel.length ? "overtaken" : "delivered"] += parcel.length - from - skipped;
  }
  return pushed;
}

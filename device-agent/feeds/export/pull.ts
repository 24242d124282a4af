import * as t from "io-ts";
import { Upload } from "../../../shared/feed/batch.js";
import { hasCode, SkerryError } from "../../../shared/protocol/errors.js";
import { connect, type FeedConnection } from "../client.js";
import { Header, Trailer, parse } from "./protocol.js";
import type { Satchel } from "./satchel.js";
import { verifyBatch, type Standing } from "./verify.js";

export interface Pulled {
  device: string;
  /** The key that signed it all, to compare with what `skerry.devices.get` gives. */
  key: string;
  /** New on the laptop. */
  records: number;
  /** Lost to damage that this pull found on the device. */
  unreadable: number;
}

async function open(satchel: Satchel, url: string): Promise<FeedConnection> {
  const keyPair = await satchel.keyPair();
  return connect(url, { keyPair }).catch((cause: unknown) => {
    if (hasCode(cause, "forbidden"))
      throw new SkerryError("forbidden", `${cause.message} Add it to "export.keys" in the device's config.`);
    if (!hasCode(cause as unknown, "unavailable")) throw cause;
    const message = `Cannot reach ${url}. ${(cause as Error).message} Check the address, and "export" in the device's config.`;
    throw new SkerryError("unavailable", message, { cause });
  });
}

/** The key is taken on trust the first time, unless one is given. The cloud checks it in any case. */
async function checkKey(
  satchel: Satchel,
  device: string,
  key: string,
  expected: string | undefined,
): Promise<void> {
  const known = await satchel.deviceKey(device);
  if (expected && key !== expected)
    throw new SkerryError(
      "unauthenticated",
      `The device ${device} has the key ${key}, and not the one given.`,
    );
  if (known && key !== known)
    throw new SkerryError(
      "unauthenticated",
      `The device ${device} has another key than last time. If it was replaced, use another --dir.`,
    );
  if (!known) await satchel.setDeviceKey(device, key);
}

/** Copies what a device has not delivered. Each batch is verified and synced by itself, so a cut costs nothing. */
export async function pull(satchel: Satchel, url: string, expectedKey?: string): Promise<Pulled> {
  const standings = new Map<string, Standing>();
  for (const device of await satchel.devices())
    for await (const { upload, ...standing } of satchel.parcels(device)) {
      // After a file that was deleted, the rest is fetched again.
      if (upload.batch.start === (standings.get(upload.feed)?.length ?? 0))
        standings.set(upload.feed, standing);
    }

  for (let [records, unreadable] = [0, 0]; ;) {
    const { request, response, close } = await open(satchel, url);
    try {
      const have = Object.fromEntries([...standings].map(([feed, { length }]) => [feed, length]));
      await request.end(JSON.stringify({ v: 1, have }));
      const { device, key } = parse(Header, await response.get(0), "reply of the device");
      await checkKey(satchel, device, key, expectedKey);
      for (let index = 1; ; index++) {
        const block = parse(t.union([Trailer, Upload]), await response.get(index), "reply of the device");
        if ("more" in block) {
          unreadable += block.unreadable;
          if (block.more) break;
          return { device, key, records, unreadable };
        }
        const parcel = await verifyBatch({ device, key }, block, standings.get(block.feed));
        await satchel.add(device, parcel);
        const { upload, ...standing } = parcel;
        standings.set(upload.feed, standing);
        records += standing.length - upload.batch.start;
      }
    } finally {
      await close();
    }
  }
}

import { createWriteStream } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import type { Entry, From, Gap } from "../../../client-sdk/node.js";
import { dateTimeFromFormat } from "../../../shared/codecs/date-time.js";
import type { Reading } from "../../../shared/feed/records.js";
import { readingLine, READINGS_HEADER } from "../../../shared/fleet/csv.js";
import { messageOf, SkerryError } from "../../../shared/protocol/errors.js";
import type { SiteFlags } from "../site-call.js";
import { chosenDevices, withFleet, type Fleet } from "./devices-choice.js";
import { Progress } from "./devices-output.js";

type Flags = SiteFlags & { tag?: string; from?: string; to?: string; out?: string };
type Range = [fromMs: number, toMs: number];

// A reading is stored after it is taken, give or take the error of a device's clock.
const CLOCK_ERROR_MS = 60_000;
const PAGE_ENTRIES = 4096;

function parseTime(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const time = dateTimeFromFormat().decode(/^\d{4}-\d\d-\d\d$/.test(text) ? `${text}T00:00Z` : text);
  if (time._tag === "Right") return time.right.toMillis();
  throw new SkerryError(
    "invalid_input",
    `${flag} takes a time such as 2027-01-31T08:00Z, or a date; got "${text}".`,
  );
}

/** Each device's readings, page by page, up to where its stream ended when its turn came. */
async function* readings(
  { client }: Fleet,
  devices: string[],
  [fromMs, toMs]: Range,
): AsyncGenerator<[string, Reading[]]> {
  const isOne = devices.length === 1;
  const progress = new Progress(isOne ? "readings looked at" : "devices exported");
  for (const [i, device] of devices.entries()) {
    const stream = client.stream<Reading>(`devices/${device}/readings`);
    const onGap = ({ reason }: Gap): void =>
      console.error(`Some readings of ${device} are gone (${reason}).`);
    const end = (await stream.read({ from: { last: 1 }, limit: 1 }))[0]?.offset ?? -1;
    let from: From = { since: Math.max(0, fromMs - CLOCK_ERROR_MS) };
    for (let first: number | undefined, next = 0; next <= end;) {
      const entries: Entry<Reading>[] = (await stream.read({ from, limit: PAGE_ENTRIES, onGap })).filter(
        ({ offset }) => offset <= end,
      );
      const after = entries.at(-1);
      if (!after) break;
      first ??= entries[0]?.offset ?? 0;
      [next, from] = [after.offset + 1, { after }];
      const values = entries.map(({ value }) => value);
      yield [device, values.filter(({ at }) => Date.parse(at) >= fromMs && Date.parse(at) < toMs)];
      if (isOne) progress.show(next - first, end + 1 - first);
    }
    if (!isOne) progress.show(i + 1, devices.length);
  }
  progress.end();
}

/** Leaves the whole export under that name, or whatever was there before. */
async function writeWhole(path: string, text: AsyncIterable<string>): Promise<void> {
  const draft = `${path}.${process.pid}.part`;
  try {
    await pipeline(text, createWriteStream(draft));
    await rename(draft, path);
  } catch (cause) {
    await rm(draft, { force: true }).catch(() => {});
    if (cause instanceof SkerryError) throw cause;
    throw new SkerryError("invalid_input", `Cannot write ${path}: ${messageOf(cause).split(",")[0]}.`, {
      cause,
    });
  }
}

export async function run(named: string[], flags: Flags): Promise<void> {
  const { tag, json, out } = flags;
  const range: Range = [parseTime("--from", flags.from) ?? 0, parseTime("--to", flags.to) ?? Infinity];
  if (range[0] >= range[1]) throw new SkerryError("invalid_input", "--from must be earlier than --to.");
  if (!named.length === !tag)
    throw new SkerryError("invalid_input", "Name the devices, or give --tag, but not both.");
  await withFleet(flags, async (fleet) => {
    const devices = await chosenDevices(fleet, tag ? { tag } : { device: named });
    // A mistyped id would otherwise give an empty file. A token that can only read readings is spared the check.
    for (const device of named)
      await fleet.call("devices.get", { device }).catch((error: SkerryError) => {
        if (error.code !== "forbidden") throw error;
      });
    const line = json
      ? (device: string, reading: Reading) => `${JSON.stringify({ device, ...reading })}\n`
      : readingLine;
    let count = 0;
    async function* text(): AsyncGenerator<string> {
      if (!json) yield READINGS_HEADER;
      for await (const [device, page] of readings(fleet, devices, range)) {
        count += page.length;
        yield page.map((reading) => line(device, reading)).join("");
      }
    }
    await (out ? writeWhole(out, text()) : pipeline(text(), process.stdout, { end: false }));
    if (out) console.error(`Wrote ${count.toLocaleString("en")} readings to ${out}.`);
  });
}

import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { Identity } from "../../../device-agent/uplink/identity.js";
import { pack } from "../../../device-agent/uplink/packer.js";
import { certified } from "../../../shared/feed/batch.js";
import { DEVICE, startCloud } from "../../device-agent/fleet.js";
import { damage, numbered, openOutbox, range } from "../../device-agent/outbox/records.js";
import { tempFolder } from "../../support/folders.js";

const compress = (bytes) =>
  brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } }).toString("base64");

/** A device that is worked by hand, with ten readings in a real feed. */
async function handDevice() {
  const cloud = await startCloud();
  const identity = await Identity.load((await cloud.enrolled()).data);
  const client = await cloud.connectAs(["call:skerry.devices.upload"], `device:${DEVICE}`);
  const outbox = await openOutbox(tempFolder());
  await Promise.all(range(0, 10).map((n) => outbox.append("readings", numbered(n))));
  const [feed] = outbox.readings.feeds;
  const certify = (signer = identity, stream = "readings", device = DEVICE) => {
    const terms = { first: 0, shiftMs: 0 };
    return { ...terms, signature: signer.sign(certified(device, stream, feed.key, terms)) };
  };
  return {
    cloud,
    feed,
    certify,
    batch: async (start, bytes = 1e6) => ({ ...(await pack(feed, start, bytes)), certificate: certify() }),
    upload: (batch): Promise<any> =>
      client.call("skerry.devices.upload", { stream: "readings", feed: feed.key, batch }),
  };
}

test("batches that come early, twice, overlapping or at once store each reading once and in order", async () => {
  const { cloud, batch, upload } = await handDevice();
  const [head, whole] = [await batch(0, 600), await batch(0)];
  const tail = await batch(head.length);
  expect(head.length).toBeLessThan(10);
  expect((await upload(tail)).length).toBe(0);
  const answers = await Promise.all([head, head, head].map(upload));
  expect([...answers, await upload(whole)]).toEqual(Array(4).fill({ length: head.length, hash: head.hash }));
  expect(await upload(tail)).toEqual({ length: 10, hash: whole.hash });
  expect(await cloud.values("readings")).toEqual(range(0, 10).map((n) => numbered(n)));
});

test("a batch that overtakes the one before it waits for that one", async () => {
  const { cloud, batch, upload } = await handDevice();
  const head = await batch(0, 600);
  const { store } = cloud;
  const wait = store.waitForEntry.bind(store);
  // The wait is lengthened, so that a busy machine cannot outlast it.
  const waiting = vi
    .spyOn(store, "waitForEntry")
    .mockImplementation((log, offset) => wait(log, offset, 20_000));
  const early = upload(await batch(head.length));
  await expect.poll(() => waiting).toHaveBeenCalled();
  await upload(head);
  expect((await early).length).toBe(10);
});

test("a forged batch gets bad_batch, stores nothing, and does not keep out the true one", async () => {
  const { cloud, batch, upload, certify } = await handDevice();
  const honest = await batch(0);
  const lines = brotliDecompressSync(Buffer.from(honest.blocks, "base64")).toString().split("\n");
  const forgeries = [
    { blocks: compress(lines.join("\n").replace('"key":"4"', '"key":"5"')) },
    { blocks: compress(lines.slice(0, -1).join("\n")) },
    { blocks: compress(lines.toReversed().join("\n")) },
    { blocks: "not Brotli" },
    { blocks: compress(Buffer.alloc(50e6)) },
    { blocks: compress(Buffer.alloc(1e6, "\n")) },
    { signature: (await batch(0, 1)).signature },
    { certificate: undefined },
    { certificate: certify(await Identity.loadOrCreate(tempFolder())) },
    { certificate: certify(undefined, "events") },
    { certificate: certify(undefined, "readings", "other") },
    { certificate: { ...certify(), first: 5 } },
    { certificate: { ...certify(), shiftMs: 1000 } },
    { certificate: { ...certify(), copyOf: { feed: "A".repeat(43), runs: [[0, 10]] } } },
  ];
  for (const forgery of forgeries) {
    await expect(upload({ ...honest, ...forgery })).rejects.toMatchObject({ code: "bad_batch" });
  }
  expect([await cloud.values("readings"), await cloud.values("events")]).toEqual([[], []]);
  expect((await upload(honest)).length).toBe(10);
});

test.for(['1,"injected":2', "null", '{"at":"2027-01-01","key":"k"}'])(
  "the signed block %s is no reading",
  async (block) => {
    const { cloud, feed, batch, upload } = await handDevice();
    await feed.append([Buffer.from(block)]);
    await expect(upload(await batch(0))).rejects.toMatchObject({ code: "bad_batch" });
    expect(await cloud.values("readings")).toEqual([]);
  },
);

test("a feed, its copy and that one's copy store each reading once, in whatever order they come and by whom", async () => {
  const cloud = await startCloud();
  const outbox = await openOutbox(tempFolder());
  await Promise.all(range(0, 12).map((n) => outbox.append("readings", numbered(n))));
  const sources = [];
  for (const unreadable of [[3, 4], [8, 11], []]) {
    const [feed] = outbox.readings.feeds;
    const batches = [];
    for (let at = 0; at < feed.length; at = batches.at(-1).length) batches.push(await pack(feed, at, 200));
    sources.push({ key: feed.key, claim: feed.claim, batches });
    await feed.acknowledge(1);
    damage(feed, unreadable);
    await outbox.readings.replace(feed, "it is damaged");
  }
  expect(sources.map(({ claim }) => claim.copyOf?.runs.join(" "))).toEqual([
    undefined,
    "1,2 5,7",
    "2,1 5,3 9,2",
  ]);

  let devices = 0;
  const step = fc.record({ source: fc.nat(2), isCarried: fc.boolean() });
  const property = fc.asyncProperty(
    fc.array(fc.array(step, { maxLength: 3 }), { size: "medium", maxLength: 12 }),
    async (rounds) => {
      const device = `device-${devices++}`;
      const identity = await Identity.load((await cloud.enrolled(device)).data);
      const client = await cloud.connectAs(["*"], `device:${device}`);
      async function sendNext({ source, isCarried }) {
        const { key: feed, claim, batches } = sources[source];
        const call = (batch?): Promise<any> =>
          client.call(`skerry.devices.${isCarried ? "carry" : "upload"}`, {
            device,
            stream: "readings",
            feed,
            batch,
          });
        const { length } = await call();
        const batch = batches.find(({ start }) => start === length);
        const signature = identity.sign(certified(device, "readings", feed, claim));
        return batch && call({ ...batch, certificate: { ...claim, signature } });
      }
      for (const round of rounds) await Promise.all(round.map(sendNext));
      while (await sendNext({ source: 2, isCarried: false }));

      const read = async (stream) =>
        (await client.stream(`devices/${device}/${stream}`).read()).map(({ value }) => value);
      const stored = (await read("readings")).map(({ key }) => Number(key));
      expect(stored).toEqual(range(0, 12).filter((n) => stored.includes(n)));
      expect(stored).toEqual(expect.arrayContaining([2, 5, 6, 7, 9, 10]));
      const stated = (await read("events"))
        .filter(({ type }) => type === "gap")
        .flatMap(({ first, missing }) => range(first - missing, first));
      expect([...stored, ...stated]).toEqual(expect.arrayContaining(range(0, 11)));
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 15 });
});

import { brotliDecompressSync } from "node:zlib";
import { onTestFinished } from "vitest";
import { Outbox } from "../../../device-agent/outbox/outbox.js";
import { pack } from "../../../device-agent/uplink/packer.js";

export const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

/** A reading whose `key` is its number. */
export const numbered = (n, size = 20) => ({
  peripheral: "p",
  key: String(n),
  at: "2027-01-01T00:00:00.000Z",
  response: "r".repeat(size),
});

export async function openOutbox(folder, maxBytes?) {
  const problems = [];
  const outbox = new Outbox(folder, maxBytes).on("problem", (error) => problems.push(error));
  onTestFinished(() => outbox.close());
  await outbox.open();
  return Object.assign(outbox, {
    problems,
    readings: outbox.queues.find(({ stream }) => stream === "readings"),
  });
}

/** The numbers of the readings in a queue, as they would be uploaded. */
export async function numbersIn(queue) {
  const numbers = [];
  for (const feed of queue.feeds) {
    for (let start = 0; start < feed.length;) {
      const { blocks, length } = await pack(feed, start, 100_000);
      const lines = brotliDecompressSync(Buffer.from(blocks, "base64")).toString().split("\n");
      numbers.push(...lines.map((line) => Number(JSON.parse(line).key)));
      start = length;
    }
  }
  return numbers;
}

/** Makes the readings with these numbers unreadable in one feed, as a bad sector does. */
export function damage(feed, numbers) {
  const use = feed.use.bind(feed);
  feed.use = (job) =>
    use((core) => {
      core.blocks = async (start, end) => {
        const blocks = await Object.getPrototypeOf(core).blocks.call(core, start, end);
        if (blocks.some((block) => numbers.includes(Number(JSON.parse(block).key))))
          throw new Error("Corruption");
        return blocks;
      };
      return job(core);
    });
}

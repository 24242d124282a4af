import fc from "fast-check";
import { test } from "vitest";
import { SkerryError } from "../../shared/protocol/errors.js";

// `npm run fuzz` sets both. Without them the inputs are few and always the same, so CI cannot fail by chance.
const seconds = Number(process.env.SKERRY_FUZZ_SECONDS ?? 0);
const seed = Number(process.env.SKERRY_FUZZ_SEED ?? 1);

/** A test that checks a property on generated inputs. A failure prints the seed and the smallest such input. */
export function fuzz(title, inputs, holds, { runs = 500, examples = [] } = {}) {
  const bound = seconds ? { numRuns: 1e9, interruptAfterTimeLimit: seconds * 1000 } : { numRuns: runs };
  test(title, { timeout: 60_000 + seconds * 2000 }, async () => {
    const property = fc.asyncProperty(...inputs, async (...values) => void (await holds(...values)));
    const result = await fc.check(property, { seed, examples, ...bound });
    if (result.failed) throw new Error(fc.defaultReportMessage(result), { cause: result.errorInstance });
    if (seconds) console.log(`${result.numRuns} inputs: ${title}`);
  });
}

/** Only `npm run fuzz` runs this: texts in which one piece repeats, to find work that grows with the square of a length. */
export function fuzzGrowth(title, samples, pieces, read) {
  if (!seconds) return;
  const piece = fc
    .array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 2 })
    .map((some) => some.join(""));
  fuzz(title, [fc.constantFrom(...samples), fc.nat(2000), piece], (sample, place, repeated) => {
    const at = place % (sample.length + 1);
    const text = sample.slice(0, at) + repeated.repeat(60_000 / repeated.length) + sample.slice(at);
    const before = process.cpuUsage();
    refusalOf(() => read(text));
    const ms = process.cpuUsage(before).user / 1000;
    if (ms > 1500) throw new Error(`60 KB took ${ms} ms of processor time.`);
  });
}

/** The coded error that `read` throws, if any. Every other throw is a find. */
export function refusalOf(read: () => unknown) {
  try {
    read();
  } catch (error) {
    if (error instanceof SkerryError) return error;
    throw error;
  }
}

/** Text made of pieces that mean something to a parser, which chance alone would rarely hit on. */
export const soup = (pieces, maxLength = 30) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: "max" }).map((some) => some.join(""));

/** A good sample with a few places cut out, doubled or filled with such pieces. */
export function mutated(samples, pieces) {
  const filling = fc.oneof(
    soup(pieces, 2),
    fc.string({ unit: "binary", maxLength: 2 }),
    fc.constant(undefined),
  );
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat(9999)), fc.nat(8), filling), {
    minLength: 1,
    maxLength: 4,
  });
  return fc.tuple(fc.constantFrom(...samples), edits).map(([sample, changes]) =>
    changes.reduce((text, [place, length, added]) => {
      const at = place % (text.length + 1);
      return text.slice(0, at) + (added ?? text.slice(at, at + length).repeat(2)) + text.slice(at + length);
    }, sample),
  );
}

/** The lengths of the reads in which a stream arrives. */
export const readLengths = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 8 });

export function inReads(text: string, lengths: number[]) {
  const reads = [];
  for (let at = 0; at < text.length; at += reads.at(-1).length)
    reads.push(text.slice(at, at + lengths[reads.length % lengths.length]));
  return reads;
}

/**
 * A device numbers each stream's records. A salvaged record keeps its number and names the feed that first held it,
 * so those two tell a record that has arrived already, whichever feed brings it.
 */
import type { Claim, CopyOf } from "./batch.js";

/** The numbers of the records in a feed's blocks from `start` to `end`. Fewer, if it claims no more. */
export function numbersOf({ first, copyOf }: Claim, start: number, end: number): number[] {
  const numbers: number[] = [];
  let block = 0;
  for (const [from, count] of copyOf?.runs ?? [[first, end] as const]) {
    for (let i = Math.max(0, start - block); i < Math.min(count, end - block); i++) numbers.push(from + i);
    block += count;
  }
  return numbers;
}

export function toRuns(numbers: number[]): CopyOf["runs"] {
  const runs: CopyOf["runs"] = [];
  for (const number of numbers) {
    const last = runs.at(-1);
    if (last && last[0] + last[1] === number) last[1]++;
    else runs.push([number, 1]);
  }
  return runs;
}

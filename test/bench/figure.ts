/** One measured result. A benchmark is a `*.bench.ts` file whose default export resolves to a list of these. */
export interface Figure {
  name: string;
  value: number;
  unit: string;
  /** The same measure of another product, taken in the same run. */
  peer?: { name: string; value: number };
  /** Bounds the ratio to the peer, or the value itself where there is no peer. */
  target?: { atMost: number } | { atLeast: number };
}

export function median(samples: number[]) {
  return samples.toSorted((a, b) => a - b)[Math.floor(samples.length / 2)];
}

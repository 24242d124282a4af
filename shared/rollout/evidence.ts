export interface Tally {
  total: number;
  failed: number;
}

export const rateOf = ({ total, failed }: Tally): number => (total ? failed / total : 0);

export function sumOf(tallies: Tally[]): Tally {
  const add = (kind: keyof Tally): number => tallies.reduce((sum, tally) => sum + tally[kind], 0);
  return { total: add("total"), failed: add("failed") };
}

function logLikelihood({ total, failed }: Tally, rate: number): number {
  const good = total - failed;
  return (failed && failed * Math.log(rate)) + (good && good * Math.log(1 - rate));
}

const slope = ({ total, failed }: Tally, rate: number): number =>
  failed / rate - (total - failed) / (1 - rate);

/**
 * How strongly the figures deny that the canary's failure rate is the baseline's plus `gap`: the logarithm
 * of a likelihood ratio, positive if they point above the gap and negative if below. Unlike a z-test, it
 * holds for a handful of samples and for rates near zero.
 */
export function evidenceBeyond(gap: number, canary: Tally, baseline: Tally): number {
  // The likelihood is concave in the baseline's rate, so the best fit is where its slope turns.
  let [low, high] = [0, 1 - gap];
  for (let round = 0; round < 32; round++) {
    const rate = (low + high) / 2;
    if (slope(baseline, rate) + slope(canary, rate + gap) > 0) low = rate;
    else high = rate;
  }
  const best = (low + high) / 2;
  const fit = logLikelihood(baseline, best) + logLikelihood(canary, best + gap);
  const free = logLikelihood(canary, rateOf(canary)) + logLikelihood(baseline, rateOf(baseline));
  return Math.sign(rateOf(canary) - rateOf(baseline) - gap) * Math.max(0, free - fit);
}

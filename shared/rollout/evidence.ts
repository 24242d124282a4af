export interface Tally {
  total: number;
  failed: number;
}

export const rateOf = ({ total, failed }: Tally): number => (total ? failed / total : 0);

function logLikelihood({ total, failed }: Tally, rate: number): number {
  const good = total - failed;
  return (failed && failed * Math.log(rate)) + (good && good * Math.log(1 - rate));
}

/**
 * How strongly the figures deny that the canary's failure rate is the baseline's plus `gap`: the logarithm
 * of a likelihood ratio, positive if they point above the gap and negative if below. Unlike a z-test, it
 * holds for a handful of samples and for rates near zero.
 */
export function evidenceBeyond(gap: number, canary: Tally, baseline: Tally): number {
  const fit = (rate: number): number => logLikelihood(baseline, rate) + logLikelihood(canary, rate + gap);
  // The fit is concave in the baseline's rate, so each round drops a third that cannot hold the best.
  let [low, high] = [0, 1 - gap];
  for (let round = 0; round < 40; round++) {
    const third = (high - low) / 3;
    if (fit(low + third) < fit(high - third)) low += third;
    else high -= third;
  }
  const free = logLikelihood(canary, rateOf(canary)) + logLikelihood(baseline, rateOf(baseline));
  return Math.sign(rateOf(canary) - rateOf(baseline) - gap) * Math.max(0, free - fit((low + high) / 2));
}

import { sumOf } from "../../../shared/rollout/evidence.js";
import { DEFAULT_PLAN } from "../../../shared/rollout/plan.js";
import { decide, isActive, shareOf } from "../../../shared/rollout/progress.js";

/** A linear congruential generator, so that a seed gives the same rollouts everywhere. */
export function seeded(seed) {
  return () => ((seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) + 0.5) / 2 ** 32;
}

/** How many of `trials` hit, found by skipping from one hit to the next. */
function hits(random, trials, chance) {
  let count = 0;
  const skip = () => 1 + Math.floor(Math.log(random()) / Math.log(1 - chance));
  if (chance > 0) for (let at = skip(); at <= trials; at += skip()) count++;
  return count;
}

/**
 * One whole rollout under the default plan, checked each minute for up to a day, on requests, probes and
 * users. One minute in fifty is an outage that fails a third of everything, on both versions.
 * `burst` is the number of requests that fail together, as when one client retries.
 */
export function simulate(random, { perMinute, errorRate, canaryRate = errorRate, burst = 1 }) {
  const tally = () => ({ total: 0, failed: 0 });
  const fresh = () =>
    Array.from({ length: 3 }, () => ({ baseline: tally(), canary: tally(), canPass: true }));
  let groups = [tally(), tally(), tally(), tally()];
  let progress = { plan: DEFAULT_PLAN, phase: "running", step: 0, stepStartedAtMs: 0 };
  let [requests, probes, users] = fresh();
  let minutes = 0;

  while (isActive(progress) && minutes++ < 1440) {
    const isOutage = random() < 0.02;
    const add = (into, total, rate, together = 1) => {
      const incidents = hits(random, total, isOutage ? 1 / 3 : rate / together);
      const retries = isOutage ? 0 : incidents * (together - 1);
      into.total += total + retries;
      into.failed += incidents + retries;
    };
    const share = shareOf(progress) / 100;
    const onCanary = groups.map(() => hits(random, perMinute / 4, share));
    groups.forEach((group, i) => add(group, onCanary[i], canaryRate, burst));
    add(requests.baseline, perMinute - onCanary.reduce((a, b) => a + b), errorRate, burst);
    add(probes.canary, 3, canaryRate);
    add(probes.baseline, 3, errorRate);
    const canaryUsers = hits(random, perMinute / 10, share);
    add(users.canary, canaryUsers, canaryRate);
    add(users.baseline, perMinute / 10 - canaryUsers, errorRate);

    const signals = [
      { ...requests, canary: sumOf(groups), canaryGroups: groups },
      { ...probes, canPass: false },
      users,
    ];
    const decision = decide(progress, signals, minutes * 60_000);
    progress = decision.progress;
    if (decision.action === "advance") [[requests, probes, users], groups] = [fresh(), groups.map(tally)];
  }
  return { phase: progress.phase, minutes, share: DEFAULT_PLAN.steps[progress.step] };
}

/** `runs` rollouts for each of three levels of traffic and four of errors. */
export function survey(runs, more = () => ({})) {
  const random = seeded(2027);
  return [100, 1000, 10_000].flatMap((perMinute) =>
    [0, 0.001, 0.01, 0.05].map((errorRate) =>
      Array.from({ length: runs }, () => simulate(random, { perMinute, errorRate, ...more(errorRate) })),
    ),
  );
}

export const shareEnding = (phase, results) =>
  results.filter((result) => result.phase === phase).length / results.length;

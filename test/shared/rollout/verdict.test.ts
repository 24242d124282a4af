import { describe, expect, test } from "vitest";
import { evidenceBeyond } from "../../../shared/rollout/evidence.js";
import { DEFAULT_PLAN } from "../../../shared/rollout/plan.js";
import { decide, shareOf } from "../../../shared/rollout/progress.js";
import { judge } from "../../../shared/rollout/verdict.js";
import { shareEnding, survey } from "./simulation.js";

const of = (failed, total) => ({ failed, total });
const signal = (canary, baseline, more) => ({ name: "requests", canary, baseline, canPass: true, ...more });
const healthy = signal(of(0, 200), of(3, 2000));
const broken = signal(of(20, 100), of(3, 2000));
const WAIT = "too-little-traffic";

test("the evidence is the log-likelihood ratio, signed by the side of the gap", () => {
  expect(evidenceBeyond(0, of(6, 6), of(0, 6))).toBeCloseTo(12 * Math.LN2, 3);
  expect(evidenceBeyond(0.02, of(0, 100), of(0, 100))).toBeCloseTo(100 * Math.log(0.98), 2);
});

test.each([
  ["a clean canary passes", [healthy], "pass"],
  ["one failure in five fails", [broken], "fail"],
  ["no traffic waits", [signal(of(0, 0), of(0, 0))], WAIT],
  ["a few clean requests wait", [signal(of(0, 99), of(0, 5000))], WAIT],
  ["a first request that fails is not enough", [signal(of(1, 1), of(0, 5000))], WAIT],
  ["an outage of both is not the canary's fault", [signal(of(100, 100), of(900, 900))], "pass"],
  ["clean probes alone pass nothing", [{ ...healthy, canPass: false }], WAIT],
  ["probes alone can fail it", [healthy, signal(of(9, 9), of(0, 9), { canPass: false })], "fail"],
  ["a doubtful signal holds back a clean one", [healthy, signal(of(2, 5), of(0, 500))], WAIT],
  ["late figures hold back a pass", [{ ...healthy, incomplete: "eu-west-1" }, healthy], WAIT],
  ["late figures hold back no rollback", [{ ...broken, incomplete: "eu-west-1" }], "fail"],
  ["errors from one group of visitors wait", [{ ...broken, canaryGroups: [of(20, 40), of(0, 60)] }], WAIT],
  ["errors from every group fail", [{ ...broken, canaryGroups: [of(10, 40), of(10, 60)] }], "fail"],
  ["a whole small wave of devices passes", [signal(of(0, 2), of(0, 18), { census: true })], "pass"],
  ["a whole small wave with a failure fails", [signal(of(1, 2), of(0, 0), { census: true })], "fail"],
])("%s", (_, signals, outcome) => {
  expect(judge(signals, DEFAULT_PLAN).outcome).toBe(outcome);
});

test("a step is held for its time and through a pause, but a failure waits for neither", () => {
  const running = { plan: DEFAULT_PLAN, phase: "running", step: 0, stepStartedAtMs: 0 };
  const paused = { ...running, phase: "paused" };
  expect(decide(running, [healthy], 599_999).action).toBe("wait");
  expect(decide(paused, [healthy], 600_000).action).toBe("wait");
  expect(decide(running, [healthy], 600_000).progress).toMatchObject({ step: 1, stepStartedAtMs: 600_000 });
  expect(decide({ ...running, step: 2 }, [healthy], 600_000).progress.phase).toBe("promoted");
  for (const progress of [running, paused]) expect(shareOf(decide(progress, [broken], 1).progress)).toBe(0);
});

describe("over whole simulated rollouts", () => {
  test("under 1% of healthy ones are rolled back, and nearly all finish within a day", () => {
    const results = survey(100).flat();
    expect(shareEnding("rolled-back", results)).toBeLessThan(0.01);
    expect(shareEnding("promoted", results)).toBeGreaterThan(0.98);
  });

  test("a canary that fails one request in five never gets past its first step", () => {
    const results = survey(50, () => ({ canaryRate: 0.2 })).flat();
    expect(results.filter(({ phase, share }) => phase !== "rolled-back" || share !== 1)).toEqual([]);
  });
});

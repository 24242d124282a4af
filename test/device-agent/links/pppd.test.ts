import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Pppd } from "../../../device-agent/links/pppd.js";
import * as timing from "../../../shared/flow/timing.js";
import { tempFolder } from "../../support/folders.js";

const QUICK = { firstRetryMs: 10, longestRetryMs: 80, stableMs: 600_000, graceMs: 200 };

/** The kernel here need not have PPP: a shell script stands in for pppd. */
function supervise(script, folder = tempFolder()) {
  const program = join(folder, `pppd-${Math.random()}`);
  if (script) writeFileSync(program, `#!/bin/sh\n${script}`, { mode: 0o755 });
  const [problems, stopping, stateFile] = [[], new AbortController(), join(folder, "pppd.json")];
  const pppd = new Pppd(
    { program, args: ["call", "my carrier"] },
    stateFile,
    (e) => problems.push(e.message),
    QUICK,
  );
  const running = pppd.run(stopping.signal);
  const stop = () => (stopping.abort(), running);
  onTestFinished(stop);
  return { pppd, problems, stop, stateFile, folder };
}

test("pppd is started again and again with growing pauses, and its end is explained", async () => {
  const backoff = vi.spyOn(timing, "backoffMs");
  const { problems } = supervise(`echo "Dialling"; echo "$1|$2|$3" >&2; exit 19`);
  await expect.poll(() => problems.length).toBeGreaterThan(4);
  expect(problems[0]).toMatch(
    /^pppd ended: the carrier refused the credentials \(exit 19\). Its last line: /,
  );
  expect(backoff.mock.calls.slice(0, 4).map(([attempt]) => attempt)).toEqual([0, 1, 2, 3]);
});

test("pppd gets its arguments unsplit, and cannot take the agent with it when it signals its group", async () => {
  const { problems } = supervise(`echo "$1|$2|$3"; kill -TERM 0`);
  await expect
    .poll(() => problems[0])
    .toBe("pppd ended: it got SIGTERM. Its last line: call|my carrier|nodetach");
});

test("a missing pppd is a problem that names the cure", async () => {
  const { problems } = supervise(undefined);
  await expect.poll(() => problems[0]).toMatch(/there is no program .*Install ppp/);
});

test("a pppd that ignores SIGTERM is killed when the agent stops", async () => {
  const folder = tempFolder();
  const { pppd, stop } = supervise(`trap '' TERM; touch ${folder}/ready; exec sleep 120`, folder);
  await expect.poll(() => existsSync(join(folder, "ready"))).toBe(true);
  await stop();
  expect(pppd.status()).toEqual({ running: false, starts: 1, fault: "pppd ended: it got SIGKILL." });
});

test.runIf(process.platform === "linux")(
  "the pppd of an earlier agent is ended, but no other process with its id",
  async () => {
    const earlier = supervise("exec sleep 120");
    await expect.poll(() => existsSync(earlier.stateFile)).toBe(true);
    const elsewhere = tempFolder();
    const noted = JSON.parse(readFileSync(earlier.stateFile, "utf8"));
    writeFileSync(join(elsewhere, "pppd.json"), JSON.stringify({ ...noted, birth: "another boot" }));
    const stranger = supervise("exec sleep 120", elsewhere);
    await expect.poll(() => stranger.pppd.status().running).toBe(true);
    expect(earlier.pppd.status()).toMatchObject({ running: true, starts: 1 });

    supervise("exec sleep 120", earlier.folder);
    await expect.poll(() => earlier.problems[0]).toBe("pppd ended: it got SIGTERM.");
  },
);

import { join } from "node:path";
import jwt from "jsonwebtoken";
import { expect, test } from "vitest";
import { recordAddress } from "../../../stacks/cli/target.js";
import { SKERRY, run } from "../../support/processes.js";
import { as, ask, folderWith, namedOrigin } from "../../support/site.js";
import { startApp } from "../../support/stack.js";

async function running() {
  const root = folderWith({
    "blue/index.html": "blue",
    "green/index.html": "green",
    "red/index.html": "red",
  });
  const site = {
    versions: { blue: { dir: "blue" }, green: { dir: "green" }, red: { dir: "red" } },
    experiments: [
      { name: "staff", when: { cookie: { role: "staff" } }, variants: { red: 1 } },
      { name: "layout", variants: { blue: 50, green: 50 } },
    ],
    gate: { backends: ["localhost"] },
  };
  const { url, runtime, dataDir } = await startApp({ site }, { root, dataDir: join(root, ".skerry") });
  recordAddress(dataDir, { app: "test", url, relayUrl: runtime.relayUrl });
  return {
    url,
    skerry: (line, ...more) => run(process.execPath, [SKERRY, ...line.split(" "), ...more], { cwd: root }),
  };
}

test("gate prints a link to a version or a backend, with an audience and an expiry", async () => {
  const { skerry } = await running();
  const preview = await namedOrigin("preview");
  const [version, backend] = await Promise.all([
    skerry("gate red"),
    skerry(`gate localhost:${preview.port} --ttl 5m --json`),
  ]);
  expect(await (await fetch(version.stdout)).text()).toBe("red");
  const { url, token } = JSON.parse(backend.stdout);
  expect(await (await fetch(url)).text()).toBe("preview");
  const { aud, exp, iat } = jwt.decode(token);
  expect([aud, exp - iat]).toEqual(["skerry:test:gate", 300]);
});

test("explain names the version that the visitor really gets, and why", async () => {
  const { url, skerry } = await running();
  const { text } = await ask(url, "/", as("ann"));
  const [plain, staff] = await Promise.all([
    skerry(`explain ${url}/?devtoken=x --visitor ann`),
    skerry("explain / --json --header", "Cookie: role=staff"),
  ]);
  expect(plain.stdout.split("\n")).toEqual([
    `Visitor ann goes to ${text}, the folder ${text}.`,
    "  The devtoken is ignored: jwt malformed.",
    "  Experiment staff does not apply: the cookie role is not staff.",
    `  Experiment layout puts this visitor in ${text} (deployed weights: blue 50, green 50).`,
    "",
  ]);
  expect(JSON.parse(staff.stdout).version).toBe("red");
});

test("rollout starts with the plan given, sets weights, and shows what was decided", async () => {
  const { skerry } = await running();
  const started = await skerry(
    "rollout start red --steps 5%,100 --hold 1h --tolerance 1% --probe /?a --json",
  );
  const plan = { steps: [5, 100], holdMs: 3_600_000, tolerance: 0.01, minSamples: 100 };
  expect(JSON.parse(started.stdout).rollout).toMatchObject({ plan, probes: ["/?a"] });
  await Promise.all([skerry("rollout weights layout blue=10 green=90"), skerry("rollout pause")]);
  const { stdout } = await skerry("rollout status");
  expect(stdout).toContain("Rollout of red over blue: paused, at 5% (steps 5, 100).");
  expect(stdout).not.toContain("Waiting");
  expect(stdout).toContain("Experiment layout: blue 10, green 90 (live)");
  expect(stdout).toMatch(/Z {2}pause +red at 5%: asked for by cli/);
});

test("a mistake gives one line", async () => {
  const { skerry } = await running();
  const mistakes = {
    "gate pink": 'no version "pink". It has: blue, green, red.',
    "gate other.localhost": "not among site.gate.backends (localhost)",
    "explain docs": 'Give a path that starts with "/"',
    "rollout abort": "There is no rollout",
    "rollout start red --steps 50": "steps: expected two or more rising percentages",
    "rollout weights red=101": "weights: weight: expected a percentage",
    "rollout weights layout": "Write the weights as",
  };
  for (const [line, message] of Object.entries(mistakes)) {
    const { code, stderr } = await skerry(line);
    expect([code, stderr.trim().split("\n")]).toEqual([1, [expect.stringContaining(message)]]);
  }
});

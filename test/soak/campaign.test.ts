import { expect, test } from "vitest";
import { soak } from "./campaign.js";

const cast = { nodes: 2, agents: 1, pages: 1, clients: 1, editors: 2 };
const clientsOnly = { nodes: 1, agents: 0, pages: 0, clients: 1, editors: 0 };
const LONG = { timeout: 480_000 };

const acknowledgedStreams = ({ writes }) =>
  new Set(writes.filter(({ outcome }) => outcome === "acknowledged").map(({ stream }) => stream));

test(
  "with a synced Redis, killed nodes, agents and primaries and cut links lose and double nothing",
  LONG,
  async ({ signal }) => {
    const faults = ["node killed", "agent killed", "primary killed", "link cut", "store's reply cut off"];
    const { violations, lostAndTold, history } = await soak({ seed: "ci", seconds: 0, cast, faults, signal });
    expect([violations, lostAndTold, history.notices]).toEqual([[], 0, []]);
    expect([...acknowledgedStreams(history)].sort()).toEqual(Object.keys(history.final).sort());
    expect(Object.keys(history.final)).toHaveLength(6);
  },
);

test(
  "a failover to a lagging replica loses appends, but none silently, and no reading or edit",
  LONG,
  async ({ signal }) => {
    const plan = {
      seed: "ci",
      seconds: 0,
      cast: { ...cast, nodes: 1, pages: 0 },
      faults: [],
      failovers: true,
      signal,
    };
    const { violations, lostAndTold } = await soak(plan);
    expect(violations).toEqual([]);
    expect(lostAndTold).toBeGreaterThan(0);
  },
);

test(
  "faults planted in the running system are caught: an unsynced Redis, a doubling and a swapping service",
  LONG,
  async ({ signal }) => {
    const plant = ["lost", "doubled", "reordered"];
    const { violations } = await soak({
      seed: "ci",
      seconds: 0,
      cast: clientsOnly,
      faults: [],
      plant,
      signal,
    });
    const found = violations.map(({ kind, detail }) => `${kind}: ${detail}`).join("\n");
    expect(found).toMatch(/^lost: client-1#\d+ was acknowledged, and is not stored/m);
    expect(found).toMatch(/^doubled: the store has client-1 put#\d+ twice/m);
    expect(found).toMatch(/^reordered: the store has client-1 putOnce#\d+ after/m);
  },
);

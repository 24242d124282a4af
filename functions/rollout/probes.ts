import type { Tally } from "../../shared/rollout/evidence.js";
import type { Signal } from "../../shared/rollout/verdict.js";
import { HEADERS, type DeployedSite } from "../edge/distribution.js";
import { DEVTOKEN, signDevtoken } from "../edge/gate.js";
import { within } from "../edge/last-good.js";
import type { Secrets } from "../ports.js";
import type { Rollout } from "./ledger.js";

const NAME = "probes";
const TRIES = 3;
const TIMEOUT_MS = 10_000;

export interface ProbePorts {
  deployed: Pick<DeployedSite, "appName" | "site">;
  secrets: Secrets;
  /** The site's address, without a final slash. */
  siteUrl: string;
  /** Aborts when the host stops. */
  stopping?: AbortSignal;
}

/** Whether the version answered well; `undefined` if another answered, which says nothing about it. */
async function succeeds(
  url: string,
  version: string,
  token: string,
  stopping?: AbortSignal,
): Promise<boolean | undefined> {
  try {
    const headers = { cookie: `${DEVTOKEN}=${token}`, "user-agent": "skerry-probe" };
    return await within(TIMEOUT_MS, async (late) => {
      const signal = stopping ? AbortSignal.any([late, stopping]) : late;
      const response = await fetch(url, { headers, redirect: "manual", signal });
      await response.body?.pipeTo(new WritableStream());
      if (response.status >= 400) return false;
      return response.headers.get(HEADERS.version) === version || undefined;
    });
  } catch {
    return stopping?.aborted ? undefined : false;
  }
}

/** Fetches each path from both versions, and adds the results to the step's. Devtokens get past the cache. */
export async function probeSignal(
  { deployed, secrets, siteUrl, stopping }: ProbePorts,
  rollout: Rollout,
): Promise<Signal> {
  const { checked, probes, step } = rollout;
  const before = checked?.step === step ? checked.signals.find(({ name }) => name === NAME) : undefined;

  async function probe(version: string, { total, failed }: Tally = { total: 0, failed: 0 }): Promise<Tally> {
    if (probes.length === 0) return { total, failed };
    const token = await signDevtoken(deployed, secrets, { version }, 120);
    const urls = probes.flatMap((path) => Array<string>(TRIES).fill(siteUrl + path));
    const results = await Promise.all(urls.map((url) => succeeds(url, version, token, stopping)));
    return {
      total: total + results.filter((result) => result !== undefined).length,
      failed: failed + results.filter((result) => result === false).length,
    };
  }
  const [canary, baseline] = await Promise.all([
    probe(rollout.version, before?.canary),
    probe(rollout.baseline, before?.baseline),
  ]);
  return { name: NAME, canary, baseline, canPass: false };
}

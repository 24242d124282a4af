import { onTestFinished, vi } from "vitest";
import { siteCodec } from "../../functions/edge/site-config.js";
import { decode } from "../../shared/codecs/decode.js";
import { startSite } from "../../stacks/local/site.js";
import { tempFolder } from "./folders.js";
import { as, ask, serve } from "./site.js";

/** A site behind the local CloudFront, whose live weights and gate keys the test sets. */
export async function localSite(config, root = tempFolder()) {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const state = { document: undefined, keys: ["first-key"], warnings: [] };
  const secrets = { versions: async () => state.keys };
  const options = {
    ...{ appName: "app", root, dataDir: tempFolder(), url: "http://127.0.0.1", apiPort: 0, secrets },
    site: config && decode(siteCodec, config, "site"),
    store: { get: async () => state.document, getMark: async () => undefined },
    metrics: { count() {} },
    log: { error() {}, warn: (line) => state.warnings.push(line) },
  };
  let site = await startSite(options);
  onTestFinished(() => site.close());
  const { url } = await serve((request, response) => site.handle(request, response));
  return {
    url,
    secrets,
    warnings: state.warnings,
    deployed: { appName: "app", site: options.site },
    get: (path, headers, more) => ask(url, path, headers, more),
    /** Changes `document` or `keys`, and lets the proxy's copies go stale. */
    change(changes, laterMs = 5000) {
      Object.assign(state, changes);
      vi.setSystemTime(Date.now() + laterMs);
    },
    async reload() {
      await site.close();
      site = await startSite(options);
    },
    async visitorOf(version, path = "/") {
      for (let i = 0; i < 500; i++)
        if ((await ask(url, path, as(`v${i}`))).headers["x-skerry-version"] === version) return `v${i}`;
      throw new Error(`Nobody gets ${version}.`);
    },
  };
}

export function liveDocument(weights, earlier = []) {
  const whole = (part) => ({ experiments: {}, canaries: {}, promoted: {}, ...part });
  const past = earlier.map((part) => ({ untilMs: Date.now() + 3_600_000, weights: whole(part) }));
  return JSON.stringify({ format: 1, revision: 1, weights: whole(weights), earlier: past });
}

export const canaryAt = (weight) => ({
  canaries: { green: { baseline: "blue", weight, replaces: null, watched: false } },
});

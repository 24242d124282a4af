import type { Figures } from "../../functions/figures.js";
import type { LocalMetrics, Series } from "./metrics.js";

export function localFigures(metrics: LocalMetrics): Figures {
  return {
    async read({ label, names, total, failed, timing }) {
      const all = metrics.snapshot();
      const rows = names.map((name) => {
        const find = (metric?: string): Series | undefined =>
          all.find((series) => series.name === metric && series.labels[label] === name);
        const timed = find(timing);
        return {
          name,
          total: find(total)?.count ?? 0,
          failed: find(failed)?.count ?? 0,
          meanMs: timed?.timing && timed.timing.sumMs / timed.count,
        };
      });
      return { scope: "on this node, since it started", rows };
    },
  };
}

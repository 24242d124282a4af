import type { Counts } from "../shared/console/figures.js";
import { SkerryError } from "../shared/protocol/errors.js";
import type { Cloud } from "./cloud.js";
import { VARIANT_METRICS } from "./edge/distribution.js";
import { route, type Service } from "./rpc/route.js";

/** Asks for metrics back, by the values of one of their labels. */
export interface FiguresQuery {
  label: "route" | "version";
  names: string[];
  /** The names of the metrics. */
  total: string;
  failed: string;
  timing?: string;
}

/** Where the host keeps what `Metrics` recorded. It answers with a row for each name, in their order. */
export interface Figures {
  read(query: FiguresQuery): Promise<Counts>;
}

/** The service `skerry.figures`. */
export function figureRoutes({ app, figures }: Cloud, routeNames: () => string[]): Service {
  function read(query: FiguresQuery): Promise<Counts> {
    if (figures) return figures.read(query);
    throw new SkerryError("not_found", "This host cannot read its metrics back.");
  }
  return {
    routes: route({ idempotent: true }, () =>
      read({
        label: "route",
        names: routeNames(),
        total: "Calls",
        failed: "CallErrors",
        timing: "CallLatency",
      }),
    ),
    versions: route({ idempotent: true }, () =>
      read({ label: "version", names: Object.keys(app.site?.versions ?? {}), ...VARIANT_METRICS }),
    ),
  };
}

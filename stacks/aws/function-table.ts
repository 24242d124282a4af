/**
 * The regional functions. A row here and an entry file of the same name in lambda/ make one: it is bundled,
 * given a role with what it `uses` and no more, scheduled, watched by alarms, and run by the assembly's tests.
 */
import type { App } from "../../functions/app.js";

export type Use =
  /** Runs the app's code: reads all its secrets, and may invoke each function that is `invokable`. */
  | "app"
  | "store"
  /** Sends to connections, and closes them. */
  | "push"
  /** Reads the key that signs tokens. */
  | "tokens"
  /** Reads metrics back from CloudWatch, the edge's too. */
  | "figures"
  /** Knows the site's address, reads the gate's key, and writes the live weights. */
  | "site";

export interface FunctionSpec {
  /** The construct that makes it. Only from "site" can a function use "site"; from "state", only "store". */
  home: "state" | "relay" | "rpc" | "site";
  uses: Use[];
  timeoutSeconds: number;
  /** Default: the function's name. */
  entry?: string;
  /** Can be named in `Invoker.invokeLater`. */
  invokable?: boolean;
  everyMinutes?: number;
}

export const FUNCTIONS: Record<string, FunctionSpec> = {
  authorizer: { home: "relay", uses: ["tokens"], timeoutSeconds: 10 },
  // API Gateway waits 29 s for each of these.
  relay: { home: "relay", uses: ["app", "store", "push", "figures"], timeoutSeconds: 29 },
  http: { home: "rpc", uses: ["app", "store", "push", "figures"], timeoutSeconds: 29 },
  tunnel: { home: "relay", uses: ["app", "store", "push"], timeoutSeconds: 29 },
  fanout: { home: "relay", uses: ["store", "push"], timeoutSeconds: 30, invokable: true },
  compaction: { home: "relay", uses: ["store", "push"], timeoutSeconds: 120, invokable: true },
  rollout: {
    entry: "scheduled-rollout",
    home: "site",
    uses: ["store", "site", "figures"],
    timeoutSeconds: 60,
    invokable: true,
    everyMinutes: 1,
  },
  upkeep: {
    home: "relay",
    uses: ["app", "store", "push"],
    timeoutSeconds: 60,
    invokable: true,
    everyMinutes: 1,
  },
  "store-check": { home: "state", uses: ["store"], timeoutSeconds: 30, everyMinutes: 5 },
};

/** The rows that an app needs. */
export function functionsOf(app: App): [name: string, spec: FunctionSpec][] {
  return Object.entries(FUNCTIONS).filter(([, { home }]) => home !== "site" || app.site);
}

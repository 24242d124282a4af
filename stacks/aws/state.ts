import { Trigger } from "aws-cdk-lib/triggers";
import { Construct } from "constructs";
import { appSecretName } from "../../functions/auth/app-secrets.js";
import { TOKEN_SECRET } from "../../functions/auth/tokens.js";
import type { Build } from "./build.js";
import { MemoryDb } from "./memory-db.js";
import { KEPT, type Placement } from "./network.js";
import { RegionalFunctions } from "./regional-functions.js";
import { generateSecret } from "./secret.js";

export interface StateProps {
  build: Build;
}

/** What must outlive every deployment: the store, and the keys. */
export class State extends Construct {
  /** Absent where the app has a Redis of its own. */
  readonly memoryDb: MemoryDb | undefined;
  /** @internal How a function reaches the store. */
  readonly store: { secretName: string; url?: string; placement?: Placement };
  /** @internal */
  readonly functions: RegionalFunctions;

  constructor(scope: Construct, id: string, { build }: StateProps) {
    super(scope, id);
    const { app, stage } = build;
    for (const name of new Set([TOKEN_SECRET, ...(app.secrets ?? []).map(appSecretName)]))
      generateSecret(this, stage, name, KEPT);

    this.store = stage.redis
      ? { secretName: stage.redis.secretName, placement: stage.redis.vpc }
      : (this.memoryDb = new MemoryDb(this, "MemoryDb", stage));
    this.functions = new RegionalFunctions(this, "state", { build, state: this });
    // A Redis that cannot be reached, or that evicts, stops the deployment before anything is stored in it.
    if (stage.redis) new Trigger(this, "Check", { handler: this.functions.get("store-check") });
  }
}

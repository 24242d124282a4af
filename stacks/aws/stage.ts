import { createHash } from "node:crypto";
import type { App } from "../../functions/app.js";
import type { StageSettings } from "../../functions/aws-settings.js";
import { SkerryError } from "../../shared/protocol/errors.js";

export const DEFAULT_STAGE = "dev";

/** The outputs of a stage's site stack, by which the command line finds it. */
export const OUTPUTS = {
  url: "Url",
  consoleUrl: "ConsoleUrl",
  relayUrl: "RelayUrl",
  secretPrefix: "SecretPrefix",
} as const;

type Defaulted = "region" | "throttle" | "memoryMb" | "logRetentionDays";

/** One deployment of an app: its settings, and the names that keep it apart from the account's others. */
export interface Stage extends Omit<StageSettings, Defaulted>, Required<Pick<StageSettings, Defaulted>> {
  name: string;
  /** @internal Starts the names of its stacks and functions, such as "tanks-prod-". */
  prefix: string;
  /** @internal Starts the names of its secrets and log groups, such as "skerry/tanks/prod/". */
  path: string;
}

export function stageOf(app: App, name: string, defaultRegion = "us-east-1"): Stage {
  const { stages = {}, ...common } = app.aws ?? {};
  const known = [...new Set([DEFAULT_STAGE, "prod", ...Object.keys(stages)])];
  // A slip of the finger would otherwise deploy a second, billed copy of everything.
  if (!known.includes(name)) {
    const message = `There is no stage "${name}". Use ${known.join(" or ")}, or list it under aws.stages.`;
    throw new SkerryError("invalid_config", message);
  }
  const own = stages[name] ?? {};
  return {
    region: defaultRegion,
    throttle: { perSecond: 2000, burst: 1000 },
    memoryMb: 1024,
    logRetentionDays: 30,
    ...common,
    ...(own.memoryDb && { redis: undefined }),
    ...own,
    name,
    prefix: `${app.name}-${name}-`,
    path: `skerry/${app.name}/${name}/`,
  };
}

/** A name of 40 characters at most with no two hyphens together, as MemoryDB and S3 need. */
export function shortName(stage: Stage, variant = ""): string {
  const { prefix, region } = stage;
  const hash = createHash("sha256").update(`${prefix}${region}${variant}`).digest("hex").slice(0, 6);
  return `${prefix.slice(0, 33)}-${hash}`.replace(/-+/g, "-");
}

/** MemoryDB's settings, with the defaults that the stacks and the cost estimate share. */
export function memoryDbSize({ name, memoryDb }: Pick<Stage, "name" | "memoryDb">): {
  nodeType: string;
  shards: number;
  replicas: number;
  snapshotDays: number;
  natGateways: number;
} {
  const natGateways = name === "prod" ? 2 : 1;
  return { nodeType: "db.t4g.small", shards: 1, replicas: 1, snapshotDays: 7, natGateways, ...memoryDb };
}

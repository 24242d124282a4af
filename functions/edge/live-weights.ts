/** The small document through which weights change without a deployment. */
import * as t from "io-ts";
import { decode } from "../../shared/codecs/decode.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { percent } from "../../shared/rollout/plan.js";
import { weightsCodec } from "./site-config.js";

const FORMAT = 1;

const weights = t.type({
  /** By name. `replaces` is what the config said: once it says otherwise, the config counts again. */
  experiments: t.record(t.string, t.type({ variants: weightsCodec, replaces: weightsCodec })),
  /** By version. A rollout counts the requests of a `watched` one. */
  canaries: t.record(
    t.string,
    t.type({ baseline: t.string, weight: percent, replaces: t.union([percent, t.null]), watched: t.boolean }),
  ),
  /** For each version that a finished rollout replaced, the one that serves in its place. */
  promoted: t.record(t.string, t.string),
});

const document = t.type({
  format: t.literal(FORMAT),
  revision: t.number,
  weights,
  /** Recent weights, so that a page which was served under them still gets its own files. */
  earlier: t.array(t.type({ untilMs: t.number, weights })),
});

export type Weights = t.TypeOf<typeof weights>;
export type LiveDocument = t.TypeOf<typeof document>;

export const AS_DEPLOYED: LiveDocument = {
  format: FORMAT,
  revision: 0,
  weights: { experiments: {}, canaries: {}, promoted: {} },
  earlier: [],
};

/** Where the document is kept: in S3, or locally in the store. */
export interface WeightsSource {
  /** `undefined` if none was ever written. */
  read(signal?: AbortSignal): Promise<string | undefined>;
}

export function parseLiveDocument(text: string | undefined): LiveDocument {
  if (text === undefined) return AS_DEPLOYED;
  const json = JSON.parse(text) as { format?: unknown } | null;
  if (typeof json?.format === "number" && json.format > FORMAT)
    throw new SkerryError("unsupported_version", "The live weights come from a newer Skerry. Upgrade it.");
  return decode(document, json, "live weights", "invalid_config");
}

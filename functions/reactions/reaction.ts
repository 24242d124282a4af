import * as t from "io-ts";
import { callable, matching, named, rule, settings } from "../../shared/codecs/shapes.js";
import { isName, isReserved } from "../../shared/protocol/names.js";
import { isPermission, permits } from "../../shared/protocol/permissions.js";

export interface ReactionContext<State, Output> {
  /** The stream that the entry is in. */
  stream: string;
  offset: number;
  /** What `react` last returned for this stream. */
  state: State | undefined;
  /** Adds a value to the stream `to`. */
  emit(value: Output): void;
}

/** Turns the entries of some streams into entries of another, exactly once. */
export interface Reaction<Value = unknown, State = unknown, Output = unknown> {
  /** A stream, or a pattern in which `*` is one segment and a final `**` the rest. */
  from: string;
  to: string;
  /**
   * Gets each stream's entries in order, and returns the state for that stream's next one: any JSON. It may run
   * more than once for an entry, so it must have no effect but through `emit` and its result.
   */
  react(value: Value, context: ReactionContext<State, Output>): State | undefined | void;
}

export const reads = ({ from }: Pick<Reaction, "from">, stream: string): boolean =>
  permits([`read:${from}`], "read", stream);

const fields = named(
  matching(/^[\w-]{1,100}$/, 'a name of letters, digits, "_" and "-"'),
  settings(
    {
      from: rule<string>(
        'a stream or a pattern, such as "devices/*/readings"',
        (from) => typeof from === "string" && isPermission(`read:${from}`),
      ),
      to: rule<string>("the name of one of the app's own streams", (to) => isName(to) && !isReserved(to)),
      react: callable(),
    },
    {},
  ),
);

/** The codec of an app's `reactions`. One that fed another could go round for ever. */
export const reactionsCodec = new t.Type<unknown>(
  "reactions by name",
  t.unknown.is,
  (value, context) => {
    const result = fields.validate(value, context);
    const all = result._tag === "Right" ? Object.values(result.right) : [];
    const fed = all.find(({ to }) => all.some((other) => reads(other, to)));
    return fed ? t.failure(value, context, `a reaction writes to ${fed.to}, so none may read it`) : result;
  },
  t.identity,
);

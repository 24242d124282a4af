import { SkerryError } from "../../shared/protocol/errors.js";
import { toJson } from "../../shared/protocol/json.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Position } from "../../shared/protocol/messages.js";
import { settled } from "../fleet/bulk.js";
import type { Cloud } from "../cloud.js";
import { fromStored, toStored } from "../fleet/stored.js";
import type { StreamPage } from "../relay/streams.js";
import { reads, type Reaction } from "./reaction.js";

/** How far a reaction has read one stream. It is a mark of the stream `to`, and moves with what was emitted. */
interface Cursor {
  position?: Position;
  state?: unknown;
}

/** The streams that a reaction reads, listed before they are written to. */
const SOURCES = "reactions/sources";
// The state is written with every batch.
const STATE_BYTES = 64 * 1024;
// How long an append's invocation works off a backlog, before it leaves the rest to the schedule.
const INLINE_MS = 2000;
const SWEPT_AT_ONCE = 50;
const MOST_REMEMBERED = 50_000;

/** Runs an app's reactions: at once after each append, and on a schedule for what a crash left undone. */
export class Reactor {
  readonly #reactions: [string, Reaction][];
  readonly #listed = new Set<string>();
  /** Where each reaction is stuck, so that its fault is logged once and not with every append. */
  readonly #stuck = new Map<string, number>();

  constructor(
    private readonly cloud: Pick<Cloud, "app" | "store" | "streams" | "limits" | "log" | "metrics">,
  ) {
    this.#reactions = Object.entries(cloud.app.reactions ?? {});
  }

  watches(stream: string): boolean {
    return this.#reactions.some(([, reaction]) => reads(reaction, stream));
  }

  async before(stream: string): Promise<void> {
    if (this.#listed.has(stream)) return;
    await this.cloud.store.putMember(SOURCES, { id: stream, value: "" });
    if (this.#listed.size >= MOST_REMEMBERED) this.#listed.clear();
    this.#listed.add(stream);
  }

  /** Never rejects: the entries are stored, and whatever fails here is done later. */
  async after(stream: string, signal = AbortSignal.timeout(INLINE_MS)): Promise<void> {
    const due = this.#reactions.filter(([, reaction]) => reads(reaction, stream));
    await Promise.all(
      due.map(([name, reaction]) =>
        this.#catchUp(name, reaction, stream, signal).catch((error: unknown) =>
          this.cloud.log.warn(`The reaction ${name} is put off.`, { stream, error }),
        ),
      ),
    );
  }

  async sweep(signal: AbortSignal): Promise<void> {
    if (!this.#reactions.length) return;
    const streams = (await this.cloud.store.members(SOURCES)).map(({ id }) => id);
    // From a new place each time, so that a run that is cut short does not always leave out the same ones.
    streams.push(...streams.splice(0, Math.random() * streams.length));
    for (let i = 0; i < streams.length && !signal.aborted; i += SWEPT_AT_ONCE)
      await settled(streams.slice(i, i + SWEPT_AT_ONCE).map((stream) => this.after(stream, signal)));
  }

  async #catchUp(name: string, reaction: Reaction, stream: string, signal: AbortSignal): Promise<void> {
    const { store, streams, log } = this.cloud;
    const mark = `reaction/${name}/${stream}`;
    while (!signal.aborted) {
      const expected = (await store.getMark(reaction.to, mark))?.value;
      const before = fromStored<Cursor>(expected) ?? {};
      const page = await streams.read(stream, before.position ?? "start");
      const { cursor, values, count } = this.#apply(name, reaction, stream, before, page);
      if (!count) return;
      const marks = [{ name: mark, expected, value: toStored(cursor) }];
      const { stored } = await streams.commit(reaction.to, { values, marks });
      if (stored && page.gap) log.warn(`The reaction ${name} met a gap in ${stream}.`, { reason: page.gap });
      if (stored && page.from + count >= page.next) return;
    }
  }

  /** Runs a reaction over a page, up to the first entry at which it fails. */
  #apply(
    name: string,
    reaction: Reaction,
    stream: string,
    cursor: Cursor,
    { from, entries }: StreamPage,
  ): { cursor: Cursor; values: string[]; count: number } {
    const { limits, log, metrics } = this.cloud;
    const checked = (what: string, value: unknown, limit: string, most: number): string => {
      const text = toJson(value, limits.jsonDepth);
      if (Buffer.byteLength(text) > most) throw limitExceeded(what, limit, most);
      return text;
    };
    const values: string[] = [];
    let count = 0;
    try {
      for (const { value, epoch } of entries) {
        const [offset, emitted] = [from + count, [] as string[]];
        const emit = (output: unknown): void =>
          void emitted.push(checked("The value", output, "messageBytes", limits.messageBytes));
        const next = reaction.react(JSON.parse(value), {
          stream,
          offset,
          state: structuredClone(cursor.state),
          emit,
        });
        if (next instanceof Promise) {
          next.catch(() => {});
          throw new SkerryError("invalid_config", "react must not be async.");
        }
        // By way of JSON, so that the state is the same whether or not the next entry is in this page.
        const state: unknown =
          next === undefined ? next : JSON.parse(checked("The state", next, "stateBytes", STATE_BYTES));
        cursor = { position: { offset: offset + 1, epoch }, state };
        values.push(...emitted);
        count++;
      }
    } catch (error) {
      const [key, offset] = [`${name}/${stream}`, from + count];
      metrics.count("ReactionErrors", {});
      if (this.#stuck.get(key) !== offset)
        log.error(`The reaction ${name} is stuck.`, { stream, offset, error });
      this.#stuck.set(key, offset);
    }
    return { cursor, values, count };
  }
}

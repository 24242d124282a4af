import { createHash } from "node:crypto";
import type { Claim, CommandOutcome, CommandStatus, QueuedCommand } from "../../shared/protocol/devices.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Cloud } from "../cloud.js";
import type { Mark } from "../store/store.js";
import { fromStored, toStored } from "./stored.js";

/** A mark of the commands log: that this id was queued. */
interface Ticket {
  digest: string;
  expiresAt: number;
}

/** A mark of the results log. A command without one is queued. */
type Standing = { state: "running"; run: string } | { state: CommandOutcome["state"] };

// A device must be able to fetch all that waits for it over a poor link.
const QUEUE_BYTES = 4 * 2 ** 20;
// How long past its expiry a command's device may still report on it. Its id is remembered for twice as long.
const GRACE_MS = 7 * 86_400_000;
const SWEPT_AT_ONCE = 16;

const VANISHED = {
  code: "outcome_unknown",
  message: "Outcome unknown: the device began it and never reported.",
};

/**
 * One device's commands. They wait in `devices/<id>/commands`, and each ends exactly once, with an entry in
 * `devices/<id>/results`. Claim and expiry race for one mark, so a command reported expired never runs.
 */
export class CommandQueue {
  readonly #cloud: Cloud;
  readonly #commands: string;
  readonly #results: string;

  constructor(cloud: Cloud, device: string) {
    this.#cloud = cloud;
    this.#commands = `devices/${device}/commands`;
    this.#results = `devices/${device}/results`;
  }

  /** Queues a command, unless its id has been queued before. */
  async add(command: QueuedCommand): Promise<void> {
    const { id, name, input } = command;
    const digest = createHash("sha256")
      .update(JSON.stringify([name, input]))
      .digest("base64url");
    const ticket: Ticket = { digest, expiresAt: Date.parse(command.expiresAt) };
    await this.#sweep();
    const result = await this.#cloud.streams.commit(this.#commands, {
      values: [JSON.stringify(command)],
      marks: [{ name: id, expected: undefined, value: toStored(ticket), ttlMs: this.#remembered(ticket) }],
      retention: { maxBytes: QUEUE_BYTES, whenFull: "refuse" },
    });
    if (result.stored) return;
    if (fromStored<Ticket>(result.marks[0]?.value)?.digest !== digest) {
      throw new SkerryError("conflict", `The id ${id} belongs to another command. Choose a new one.`);
    }
    await this.#cloud.streams.announce(this.#commands);
  }

  /** Where a command stands, as soon as it has ended or at the latest at `until`. */
  async status(id: string, until = 0): Promise<CommandStatus> {
    const { store } = this.#cloud;
    const ticket = await this.#ticket(id);
    if (!ticket) throw new SkerryError("not_found", `There is no command ${id}.`);
    for (;;) {
      const { next } = await store.read(this.#results, 0, { maxEntries: 0 });
      const mark = await this.#current(id, ticket);
      const state = fromStored<Standing>(mark?.value)?.state ?? "queued";
      if (mark && state !== "running") {
        const { from, entries } = await store.read(this.#results, mark.offset, { maxEntries: 1 });
        const kept = from === mark.offset ? entries[0]?.value : undefined;
        return (kept ? JSON.parse(kept) : { id, state }) as CommandStatus;
      }
      const now = Date.now();
      if (now >= until) return { id, state } as CommandStatus;
      await store.waitForEntry(
        this.#results,
        next,
        Math.max(1, Math.min(until, mark ? until : ticket.expiresAt) - now),
      );
    }
  }

  /** A device asks just before it begins a command. `run` names this run of its agent. */
  async claim(id: string, run: string): Promise<Claim> {
    const ticket = await this.#ticket(id);
    while (ticket) {
      const mark = await this.#current(id, ticket);
      const standing = fromStored<Standing>(mark?.value);
      if (standing && standing.state !== "running") break;
      if (standing && standing.run !== run) return "interrupted";
      // A run that asks again never heard the first answer, so it has not begun.
      if (Date.now() >= ticket.expiresAt) await this.#move(id, ticket, mark, { state: "expired" });
      else if (await this.#move(id, ticket, mark, { state: "running", run })) return "granted";
    }
    await this.#sweep();
    return "ended";
  }

  /** Ends a command, unless it has ended. */
  async report(id: string, outcome: CommandOutcome): Promise<void> {
    const ticket = await this.#ticket(id);
    while (ticket) {
      const mark = await this.#cloud.store.getMark(this.#results, id);
      if (mark && fromStored<Standing>(mark.value).state !== "running") break;
      if (await this.#move(id, ticket, mark, outcome)) break;
    }
    await this.#sweep();
  }

  async #ticket(id: string): Promise<Ticket | undefined> {
    return fromStored<Ticket>((await this.#cloud.store.getMark(this.#commands, id))?.value);
  }

  #remembered({ expiresAt }: Ticket): number {
    return Math.max(0, expiresAt - Date.now()) + 2 * GRACE_MS;
  }

  /** A command's mark. No function runs on a timer, so whoever looks first ends an overdue command. */
  async #current(id: string, ticket: Ticket): Promise<Mark | undefined> {
    for (;;) {
      const mark = await this.#cloud.store.getMark(this.#results, id);
      const overdueMs = Date.now() - ticket.expiresAt;
      if (!mark && overdueMs >= 0) await this.#move(id, ticket, mark, { state: "expired" });
      else if (fromStored<Standing>(mark?.value)?.state !== "running" || overdueMs < GRACE_MS) return mark;
      else await this.#move(id, ticket, mark, { state: "unknown", error: VANISHED });
    }
  }

  async #move(
    id: string,
    ticket: Ticket,
    from: Mark | undefined,
    to: CommandOutcome | (Standing & { run: string }),
  ): Promise<boolean> {
    const isEnd = to.state !== "running";
    const value = toStored(isEnd ? { state: to.state } : to);
    const { stored } = await this.#cloud.streams.commit(this.#results, {
      values: isEnd ? [JSON.stringify({ id, ...to, at: new Date().toISOString() })] : [],
      marks: [{ name: id, expected: from?.value, value, ttlMs: this.#remembered(ticket) }],
    });
    return stored;
  }

  /** Takes the commands that have ended off the front of the queue. */
  async #sweep(): Promise<void> {
    const { from, entries } = await this.#cloud.store.read(this.#commands, 0, { maxEntries: SWEPT_AT_ONCE });
    let ended = 0;
    for (const { value } of entries) {
      const { id, expiresAt } = JSON.parse(value) as QueuedCommand;
      const mark = await this.#current(id, { digest: "", expiresAt: Date.parse(expiresAt) });
      if (!mark || fromStored<Standing>(mark.value).state === "running") break;
      ended++;
    }
    if (ended) await this.#cloud.store.trim(this.#commands, from + ended);
  }
}

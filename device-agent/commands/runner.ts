import { v4 as uuid } from "uuid";
import { quote } from "../../shared/codecs/decode.js";
import { RECORD_BYTES } from "../../shared/feed/records.js";
import { Semaphore } from "../../shared/flow/semaphore.js";
import type { Claim, CommandOutcome, QueuedCommand } from "../../shared/protocol/devices.js";
import { hasCode, messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { toJson } from "../../shared/protocol/json.js";
import { DEFAULT_LIMITS, limitExceeded } from "../../shared/protocol/limits.js";
import type { Command } from "./handlers.js";
import type { Journal } from "./journal.js";

/** The cloud's side. Both calls are repeated until they are answered or refused for good, or the agent stops. */
export interface CommandSource {
  claim(input: { id: string; run: string }): Promise<Claim>;
  report(input: { id: string; outcome: CommandOutcome }): Promise<unknown>;
  problem(error: unknown): void;
}

const unknownOutcome = (why: string): SkerryError =>
  new SkerryError("outcome_unknown", `Outcome unknown: ${why}.`);

function failure(error: unknown): CommandOutcome {
  const code = error instanceof SkerryError ? (error as SkerryError).code : "command_failed";
  const message = messageOf(error).slice(0, 1000);
  return { state: code === "outcome_unknown" ? "unknown" : "failed", error: { code, message } };
}

function unsendable(error: unknown): CommandOutcome {
  return failure(
    new SkerryError("bad_result", `The command ran, but its result cannot be sent. ${messageOf(error)}`),
  );
}

function success(result: unknown): CommandOutcome {
  try {
    if (result === undefined) return { state: "done" };
    const json = toJson(result, DEFAULT_LIMITS.jsonDepth - 8);
    if (Buffer.byteLength(json) > RECORD_BYTES) throw limitExceeded("It", "recordBytes", RECORD_BYTES);
    return { state: "done", result: JSON.parse(json) as unknown };
  } catch (error) {
    return unsendable(error);
  }
}

/** Runs each queued command at most once, and reports how it ended. */
export class CommandRunner {
  readonly #run = uuid();
  readonly #lanes = new Map<string, Semaphore>();
  readonly #underWay = new Map<string, Promise<void>>();

  constructor(
    private readonly commands: Map<string, Command>,
    private readonly journal: Journal,
    private readonly source: CommandSource,
    private readonly stopping: AbortSignal,
  ) {}

  /** A command may be offered any number of times. */
  offer(queued: QueuedCommand): void {
    if (this.#underWay.has(queued.id) || this.stopping.aborted) return;
    const command = this.commands.get(queued.name);
    const name = command ? (command.lane?.(queued.input) ?? queued.name) : "";
    const lane = this.#lanes.get(name) ?? new Semaphore(1);
    this.#lanes.set(name, lane);
    const work = lane
      .run(() => this.#outcome(queued, command))
      .then((outcome) => outcome && this.#report(queued, outcome))
      .catch((error: unknown) => void (this.stopping.aborted || this.source.problem(error)))
      .finally(() => this.#underWay.delete(queued.id));
    this.#underWay.set(queued.id, work);
  }

  async idle(): Promise<void> {
    await Promise.all(this.#underWay.values());
  }

  async #report({ id }: QueuedCommand, outcome: CommandOutcome): Promise<void> {
    try {
      await this.source.report({ id, outcome });
    } catch (error) {
      if (!hasCode(error, "limit_exceeded")) throw error;
      await this.source.report({ id, outcome: unsendable(error) });
    }
  }

  async #outcome(queued: QueuedCommand, command: Command | undefined): Promise<CommandOutcome | undefined> {
    const interrupted = failure(unknownOutcome("the agent stopped while it ran this command"));
    const earlier = this.journal.find(queued);
    if (earlier) return earlier.outcome ?? interrupted;
    this.stopping.throwIfAborted();
    const claim = await this.source.claim({ id: queued.id, run: this.#run });
    if (claim === "ended") return undefined;
    if (command?.idempotent) {
      const outcome = await this.#execute(queued, command);
      // One that the stop cut short is left for the next run.
      return this.stopping.aborted ? undefined : outcome;
    }
    if (claim === "interrupted") return interrupted;
    if (!command) {
      const known = [...this.commands.keys()].join(", ");
      return failure(
        new SkerryError("not_found", `The device has no command ${quote(queued.name)}. It has: ${known}.`),
      );
    }
    // The claim alone rules out a repeat, so a full disk need not stop a command, which may be its cure.
    await this.journal.note(queued).catch(this.source.problem);
    const outcome = await this.#execute(queued, command);
    await this.journal.note(queued, outcome).catch(this.source.problem);
    return outcome;
  }

  async #execute(
    { id, by, input }: QueuedCommand,
    { handle, timeoutMs = 600_000 }: Command,
  ): Promise<CommandOutcome> {
    const ending = new AbortController();
    const { signal } = ending;
    const stop = (): void => ending.abort(unknownOutcome("the agent stopped while it ran this command"));
    const timer = setTimeout(
      () => ending.abort(unknownOutcome(`it did not end within ${timeoutMs} ms`)),
      timeoutMs,
    );
    this.stopping.addEventListener("abort", stop);
    try {
      if (this.stopping.aborted)
        throw new SkerryError("closed", "The agent stopped before it began this command.");
      const cutShort = new Promise((_, reject) =>
        signal.addEventListener("abort", () => reject(signal.reason as Error)),
      );
      return success(await Promise.race([cutShort, handle(input, { id, by, signal })]));
    } catch (error) {
      return failure(error);
    } finally {
      clearTimeout(timer);
      this.stopping.removeEventListener("abort", stop);
    }
  }
}

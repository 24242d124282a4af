import { join } from "node:path";
import { Semaphore } from "../../shared/flow/semaphore.js";
import type { CommandOutcome, QueuedCommand } from "../../shared/protocol/devices.js";
import { hasCode } from "../../shared/protocol/errors.js";
import { loadState, saveState } from "../files/durable.js";

interface Entry {
  /** An id may be used again once the cloud has forgotten it, so its time is part of the name. */
  command: string;
  outcome?: CommandOutcome;
}

// The cloud's claim is what stops a repeat. This also covers the last few claims, should the cloud lose them.
const KEPT = 64;
// The file is written anew for each entry.
const OUTCOME_BYTES = 2048;

// A store that has lost a command takes its sender's retry for a new one, and gives it a new time.
const SAME_COMMAND_MS = 86_400_000;

const nameOf = ({ id, at }: QueuedCommand): string => `${id} ${at}`;

/** The latest commands that must not be repeated: that each began, and how it ended. */
export class Journal {
  readonly #path: string;
  readonly #writes = new Semaphore(1);
  #entries: Entry[] = [];

  constructor(dataFolder: string) {
    this.#path = join(dataFolder, "commands.json");
  }

  async load(): Promise<void> {
    const saved = await loadState<{ entries: Entry[] }>(this.#path).catch((error: unknown) => {
      if (hasCode(error, "unsupported_version")) throw error;
    });
    this.#entries = saved?.entries ?? [];
  }

  find(command: QueuedCommand): { outcome?: CommandOutcome } | undefined {
    return this.#entries.find((entry) => {
      const [id, at = ""] = entry.command.split(" ");
      return id === command.id && Math.abs(Date.parse(command.at) - Date.parse(at)) < SAME_COMMAND_MS;
    });
  }

  /** Without an outcome: the command is about to begin. */
  note(command: QueuedCommand, outcome?: CommandOutcome): Promise<void> {
    const isLong = outcome?.state === "done" && JSON.stringify(outcome).length > OUTCOME_BYTES;
    const others = this.#entries.filter((entry) => entry.command !== nameOf(command));
    const entry: Entry = { command: nameOf(command), outcome: isLong ? { state: "done" } : outcome };
    this.#entries = [...others, entry].slice(-KEPT);
    return this.#writes.run(() => saveState(this.#path, { entries: this.#entries }));
  }
}

import type { ScriptedClient } from "./scripted-client.js";

interface Meeting {
  size: number;
  absent: Set<ScriptedClient>;
  met: Promise<void>;
  release(): void;
}

/** The points at which a run's clients wait for each other. A label that is used again is a new meeting. */
export class Barriers {
  readonly #meetings = new Map<string, Meeting[]>();

  constructor(readonly clients: readonly ScriptedClient[]) {}

  arrive(client: ScriptedClient, label: string): Meeting {
    const rounds = this.#meetings.get(label) ?? [];
    this.#meetings.set(label, rounds);
    let meeting = rounds.find(({ absent }) => absent.has(client));
    if (!meeting) {
      const due = this.clients.filter(
        ({ steps }) => steps.filter(({ barrier }) => barrier === label).length > rounds.length,
      );
      let release!: () => void;
      const met = new Promise<void>((resolve) => (release = resolve));
      rounds.push((meeting = { size: due.length, absent: new Set(due), met, release }));
    }
    meeting.absent.delete(client);
    if (meeting.absent.size === 0) meeting.release();
    return meeting;
  }
}

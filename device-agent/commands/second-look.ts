// Well inside what the journal keeps, so that a command is found while the agent still knows that it ran.
const COMMANDS_BETWEEN_LOOKS = 16;
// A forgotten command stands at the front of the queue, and a busy agent need not fetch its whole backlog again.
const LOOKED_AT_WHILE_BUSY = 32;

/**
 * Says when to read the queue again. A store that fails over can forget a command's claim and result, and nothing
 * would offer that command anew until the next start, when the journal may have let go of it.
 */
export class SecondLook {
  readonly #begun = new Set<string>();
  #count = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly delayMs: number,
    private readonly look: (mostCommands: number) => void,
  ) {}

  begun(id: string): void {
    this.#begun.add(id);
  }

  /** A report that a look has caused is no reason for another look. */
  reported(id: string): void {
    if (!this.#begun.delete(id)) return;
    if (++this.#count % COMMANDS_BETWEEN_LOOKS === 0) this.look(LOOKED_AT_WHILE_BUSY);
    clearTimeout(this.#timer);
    // No other look may follow this one, so it must find all that was forgotten.
    this.#timer = setTimeout(() => this.look(Infinity), this.delayMs).unref();
  }
}

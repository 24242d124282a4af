/** A command that has been sent, and whose reply is still due. */
export interface Due {
  /** The profile's text, which many instruments repeat at the start of their reply. */
  command: string;
  /** Makes it a write, which is sent after the command and never repeated. */
  value?: string;
}

// A shorter command could open another command's reply by chance.
const SHORTEST_ECHO = 3;
// An instrument that is switched off answers none of them.
const MOST_DUE = 64;

/**
 * Decides which command a reply answers. That is in doubt only after a timeout, when the next reply may be the
 * late one. An instrument answers in order, so either an echo of the command or a full count settles it.
 */
export class Pairing<Request extends Due> {
  #due: Request[] = [];
  #unpaired: string[] = [];

  get isIdle(): boolean {
    return this.#due.length === 0;
  }

  /** Replies have come, but fewer than are due, and they do not say what they answer. */
  get isInDoubt(): boolean {
    return this.#unpaired.length > 0;
  }

  sent(request: Request): void {
    // Those came before this command, so they answer older ones.
    this.#due = [...this.#due.slice(this.#unpaired.length), request].slice(-MOST_DUE);
    this.#unpaired = [];
  }

  /** The commands that this reply settles, each with its reply. */
  received(reply: string): [Request, string][] {
    const answered = this.#answered(reply);
    if (answered) {
      const earlier = this.#due.splice(0, this.#due.indexOf(answered) + 1).slice(0, -1);
      // Of several equal reads the newest takes the reply, and the others' replies may still follow.
      this.#due.unshift(...earlier.filter(({ command }) => command === answered.command));
      this.#unpaired = [];
      return [[answered, reply]];
    }
    if (this.isIdle || this.#unpaired.push(reply) < this.#due.length) return [];
    const pairs = this.#due.map((request, i): [Request, string] => [request, this.#unpaired[i] ?? ""]);
    this.giveUp();
    return pairs;
  }

  /** Takes it that no reply is on its way any more. */
  giveUp(): void {
    this.#due = [];
    this.#unpaired = [];
  }

  /** The command that a reply answers, where that needs no counting. */
  #answered(reply: string): Request | undefined {
    const newest = this.#due.at(-1);
    const isAllOne = this.#due.every(({ command }) => command === newest?.command);
    const found = isAllOne ? newest : this.#echoed(reply);
    // One write's confirmation says nothing of another's.
    const alike = this.#due.filter(({ command }) => command === found?.command);
    return alike.length > 1 && alike.some(({ value }) => value !== undefined) ? undefined : found;
  }

  #echoed(reply: string): Request | undefined {
    const start = reply.trimStart();
    return this.#due
      .filter(({ command }) => command.length >= SHORTEST_ECHO && start.startsWith(command))
      .sort((a, b) => a.command.length - b.command.length)
      .at(-1);
  }
}

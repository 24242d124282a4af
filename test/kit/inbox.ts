/** What has arrived, in order. It is kept, so that a wait cannot begin too late. */
export class Inbox<Item> {
  readonly items: Item[] = [];
  readonly #taken = new Set<number>();
  readonly #waiters = new Set<() => void>();
  #ending: { cause: unknown } | undefined;

  add(item: Item): void {
    this.items.push(item);
    for (const look of this.#waiters) look();
  }

  /** Nothing more will come, so waits fail with this. */
  end(cause: unknown): void {
    this.#ending ??= { cause };
    for (const look of this.#waiters) look();
  }

  get untaken(): Item[] {
    return this.items.filter((_, index) => !this.#taken.has(index));
  }

  /**
   * Takes the first item from `from` on that fits and that no other wait took. Gives its index, or nothing once
   * `until` is over: so many milliseconds, or a promise.
   */
  take(fits: (item: Item) => boolean, until: number | Promise<void>, from = 0): Promise<number | undefined> {
    let next = from;
    let stop!: () => void;
    return new Promise<number | undefined>((resolve, reject) => {
      const giveUp = (): void => (stop(), resolve(undefined));
      let timer: NodeJS.Timeout | undefined;
      // One more turn, in case it was this process that was held up, with the item already in a socket.
      if (typeof until === "number") timer = setTimeout(() => setImmediate(giveUp), until);
      else until.then(giveUp, (error: unknown) => (stop(), reject(error)));
      stop = () => (clearTimeout(timer), void this.#waiters.delete(look));
      const look = (): void => {
        try {
          for (; next < this.items.length; next++) {
            if (this.#taken.has(next) || !fits(this.items[next] as Item)) continue;
            this.#taken.add(next);
            return (stop(), resolve(next));
          }
          if (this.#ending) throw this.#ending.cause;
        } catch (error) {
          stop();
          reject(error);
        }
      };
      this.#waiters.add(look);
      look();
    });
  }
}

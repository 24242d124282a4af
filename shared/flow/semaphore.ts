/** Runs at most a given number of jobs at once, in the order they came. */
export class Semaphore {
  #waiting: (() => void)[] = [];
  #head = 0;

  constructor(private free: number) {}

  async run<Result>(job: () => Promise<Result>): Promise<Result> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await job();
    } finally {
      // An index, since shift() takes linear time on a long queue.
      const next = this.#waiting[this.#head++];
      if (this.#head * 2 >= this.#waiting.length)
        [this.#waiting, this.#head] = [this.#waiting.slice(this.#head), 0];
      if (next) next();
      else this.free++;
    }
  }
}

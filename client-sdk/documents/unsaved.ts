import type { Change } from "../../shared/crdt/changes.js";

interface Waiter {
  /** Absent until it is known what the log lacks. */
  hashes: string[] | undefined;
  resolve(): void;
  reject(error: unknown): void;
}

/** The changes of one replica that it has not yet seen in the cloud's log. */
export class Unsaved {
  /** In causal order. */
  readonly unsent = new Map<string, Change>();
  /** Acknowledged. They are kept until they come back, in case the store loses them before anyone reads them. */
  readonly acknowledged = new Map<string, Change>();
  #waiters: Waiter[] = [];

  get size(): number {
    return this.unsent.size + this.acknowledged.size;
  }

  add(changes: Iterable<Change>): void {
    for (const change of changes) {
      this.acknowledged.delete(change.hash);
      this.unsent.set(change.hash, change);
    }
  }

  acknowledge(changes: Change[]): void {
    for (const change of changes)
      if (this.unsent.delete(change.hash)) this.acknowledged.set(change.hash, change);
    this.#wake();
  }

  /** The log has these. */
  confirm(hashes: string[]): void {
    for (const hash of hashes) if (!this.unsent.delete(hash)) this.acknowledged.delete(hash);
    this.#wake();
  }

  /** The log has all but these. */
  confirmAllBut(hashes: Set<string>): void {
    this.confirm([...this.unsent.keys(), ...this.acknowledged.keys()].filter((hash) => !hashes.has(hash)));
  }

  /** Resolves once the cloud has what is unsent now, however much is added meanwhile. In doubt, "now" is at `settle`. */
  sent(isInDoubt: boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#waiters.push({ hashes: isInDoubt ? undefined : [...this.unsent.keys()], resolve, reject });
      this.#wake();
    });
  }

  /** The log may have lost changes, so no waiter is answered until it has been read. */
  doubt(): void {
    for (const waiter of this.#waiters) waiter.hashes = undefined;
  }

  /** The log has been read, so what is unsent is known. */
  settle(): void {
    for (const waiter of this.#waiters) waiter.hashes ??= [...this.unsent.keys()];
    this.#wake();
  }

  fail(error: unknown): void {
    for (const { reject } of this.#waiters.splice(0)) reject(error);
  }

  #wake(): void {
    this.#waiters = this.#waiters.filter(({ hashes, resolve }) => {
      if (!hashes) return true;
      while (hashes.length > 0 && !this.unsent.has(hashes.at(-1) as string)) hashes.pop();
      if (hashes.length === 0) resolve();
      return hashes.length > 0;
    });
  }
}

import { batch, untracked } from "@preact/signals-core";

/** Carries a change across a two-way binding. `via` lists the models that the change has come through, and the link adds its own. */
export type Link = (via: object[]) => void;

const due = new Map<Link, object[]>();
let announcements: (() => void)[] | undefined;
let trail: object[] = [];

/**
 * Runs a write, then the bindings it disturbed, and only then lets observers run. Bindings cannot be effects:
 * another effect could run first and see one side changed and the other not.
 */
export function transact(write: () => void): void {
  if (announcements) return untracked(write);
  batch(() =>
    untracked(() => {
      const waiting: (() => void)[] = (announcements = []);
      try {
        write();
        for (const [link, via] of due) {
          due.delete(link);
          link((trail = [...via]));
        }
      } finally {
        due.clear();
        announcements = undefined;
        trail = [];
        for (const announce of waiting) announce();
      }
    }),
  );
}

/** Notes, during a write, that these bindings must be looked at. */
export function disturb(roots: Set<Link>[]): void {
  for (const links of roots) for (const link of links) due.set(link, trail);
}

/** Runs something once the write in progress has reached every bound model. */
export function whenSettled(announce: () => void): void {
  announcements?.push(announce);
}

import { untracked } from "@preact/signals-core";

/** Something that lives while its element is in the document. */
export interface Resident {
  /** `wasMoved` says that the element itself was inserted or removed, not one around it. */
  sense(wasMoved?: boolean): void;
}

// Weak, so that nothing here keeps an element, or what it renders, alive.
const residents = new WeakMap<Node, Set<Resident>>();
let observer: MutationObserver | undefined;

/** Has everything in a subtree look where it is now. The observer does so too, but only after this tick's work. */
export function sense(root: Node, wasMoved?: boolean): void {
  untracked(() => {
    for (const node of [root, ...((root as Element).querySelectorAll?.("*") ?? [])])
      for (const resident of residents.get(node) ?? []) resident.sense(wasMoved && node === root);
  });
}

export function residentsOf(element: Node): Set<Resident> {
  if (!observer) {
    observer = new MutationObserver((records) => {
      const nodes = records.flatMap((record) => [...record.addedNodes, ...record.removedNodes]);
      for (const node of new Set(nodes)) sense(node, true);
    });
    observer.observe(document, { childList: true, subtree: true });
  }
  if (!residents.has(element)) residents.set(element, new Set());
  return residents.get(element) as Set<Resident>;
}

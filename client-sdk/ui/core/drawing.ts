import { computed, effect, signal, untracked, type ReadonlySignal } from "@preact/signals-core";
import { remember } from "../../../shared/model/remember.js";
import { attempt } from "./report.js";

/** Something that wants to know when its element may have come or gone. */
interface Host {
  /** `wasMoved` says that the element itself was inserted or removed, not one around it. */
  sense(wasMoved?: boolean): void;
}

// Weak, so that nothing here keeps an element, or what it renders, alive.
const drawings = new WeakMap<Node, Set<Drawing>>();
let observer: MutationObserver | undefined;

/** The views and components whose element this is, in the order in which they took it. */
export function hostsOf(element: Node | null | undefined): (Host | undefined)[] {
  return [...(drawings.get(element as Node) ?? [])].map((drawing) => drawing.host);
}

/** Has everything in a subtree look where it is now. The observer does so too, but only after this tick's work. */
export function sense(root: Node, wasMoved?: boolean): void {
  for (const node of [root, ...((root as Element).querySelectorAll?.("*") ?? [])])
    for (const drawing of drawings.get(node) ?? []) {
      drawing.sense();
      untracked(() => drawing.host?.sense(wasMoved && node === root));
    }
}

/**
 * Work on the DOM that is done again when a model that it read changes, but only while its element is on the
 * page. So whatever is off the page, or never got there, holds no subscription, and catches up on its return.
 */
export class Drawing {
  declare readonly host: Host | undefined;
  readonly #isOnPage = signal<boolean>();
  readonly #drawn = signal<ReadonlySignal<unknown>>();
  #element: Element | undefined;

  constructor(host?: Host) {
    this.host = host;
    effect(() => void (this.#isOnPage.value && this.#drawn.value?.value));
    if (!observer)
      (observer = new MutationObserver((records) =>
        new Set(records.flatMap((record) => [...record.addedNodes, ...record.removedNodes])).forEach((node) =>
          sense(node, true),
        ),
      )).observe(document, { childList: true, subtree: true });
  }

  /** Draws now, in place of what was drawn before. Errors are reported as those of `where`. */
  render(where: Element | string, work: () => unknown): void {
    (this.#drawn.value = computed(() => attempt(where, work))).peek();
    this.sense();
  }

  /** Ties it to an element; without one, ends it. */
  bind(element?: Element): void {
    drawings.get(this.#element as Node)?.delete(this);
    if ((this.#element = element)) remember(drawings, element, () => new Set()).add(this);
    this.sense();
  }

  sense(): void {
    this.#isOnPage.value = this.#element?.isConnected;
  }
}

/** Starts a drawing in an element, and returns what ends it. */
export function drawIn(element: Element, work: () => unknown): () => void {
  const drawing = new Drawing();
  drawing.bind(element);
  drawing.render(element, work);
  return () => drawing.bind();
}

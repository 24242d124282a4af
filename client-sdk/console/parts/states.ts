import { sleep } from "../../../shared/flow/timing.js";
import { messageOf } from "../../../shared/protocol/errors.js";
import type { Context } from "../context.js";
import { html, model, nothing, type TemplateResult } from "./sdk.js";

export const loading = (what: string): TemplateResult =>
  html`<p class="state" role="status">Loading ${what}…</p>`;

export const empty = (text: unknown): TemplateResult => html`<p class="state">${text}</p>`;

export function failure(error: unknown, retry?: () => void): TemplateResult {
  return html`<p class="failure" role="alert">
    ${messageOf(error)} ${retry ? html`<button type="button" @click=${retry}>Try again</button>` : nothing}
  </p>`;
}

export type Tone = "good" | "warn" | "bad" | "plain";

export const badge = (text: string, tone: Tone = "plain"): TemplateResult =>
  html`<span class="badge ${tone}">${text}</span>`;

/** Something fetched, with its loading and error states. What was fetched last stays on show if a refresh fails. */
export class Fetched<Value> {
  readonly #state = model<{ value?: Value; error?: unknown }>({});
  #latest = 0;

  constructor(
    { signal, client }: Context,
    private readonly what: string,
    private readonly fetch: () => Promise<Value>,
    everyMs?: number,
  ) {
    void (async () => {
      await this.refresh();
      while (everyMs) {
        await sleep(everyMs, signal);
        if (signal.aborted) return;
        if (client.state === "online" && !document.hidden) await this.refresh();
      }
    })();
  }

  get value(): Value | undefined {
    return this.#state.get().value;
  }

  readonly refresh = async (): Promise<void> => {
    const mine = ++this.#latest;
    const found = await this.fetch().then(
      (value) => ({ value }),
      (error: unknown) => ({ value: this.value, error }),
    );
    if (mine === this.#latest) this.#state.set(found);
  };

  show(draw: (value: Value) => unknown): TemplateResult {
    const { value, error } = this.#state.get();
    const content = value === undefined ? (error ? nothing : loading(this.what)) : draw(value);
    return html`${error ? failure(error, () => void this.refresh()) : nothing}${content}`;
  }
}

/** Something that the operator sets off. It runs once at a time, and shows how it ended. */
export class Action {
  readonly isBusy = model(false);
  readonly #outcome = model<unknown>(nothing);

  /** What `work` resolves to is shown. */
  async run(work: () => Promise<unknown>): Promise<void> {
    if (this.isBusy.get()) return;
    this.isBusy.set(true);
    this.#outcome.set(nothing);
    try {
      this.#outcome.set((await work()) ?? nothing);
    } catch (error) {
      this.#outcome.set(failure(error));
    }
    this.isBusy.set(false);
  }

  /** A form's submit handler. */
  submit(
    work: (field: (name: string) => string, form: HTMLFormElement) => Promise<unknown>,
  ): (event: SubmitEvent) => void {
    return (event) => {
      event.preventDefault();
      const form = event.target as HTMLFormElement;
      const data = new FormData(form);
      void this.run(() => work((name) => String(data.get(name) ?? "").trim(), form));
    };
  }

  /** `aria-disabled`, since a button that is disabled while it has the focus would lose the keyboard's place. */
  button(label: string, work?: () => Promise<unknown>, style = ""): TemplateResult {
    const click = (): void => void (work && this.run(work));
    return html`<button
      type=${work ? "button" : "submit"}
      class=${style || (work ? "" : "primary")}
      aria-disabled=${this.isBusy}
      @click=${click}
    >
      ${label}
    </button>`;
  }

  report(value: unknown): void {
    this.#outcome.set(value);
  }

  get outcome(): TemplateResult {
    return html`<div class="outcome" aria-live="polite">${this.#outcome}</div>`;
  }
}

export function parseJson(text: string, what: string): unknown {
  try {
    return text === "" ? undefined : JSON.parse(text);
  } catch (cause) {
    throw new Error(`${what} is not JSON: ${messageOf(cause)}`, { cause });
  }
}

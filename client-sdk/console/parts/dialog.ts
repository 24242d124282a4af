import { html, render } from "./sdk.js";

/** A modal dialog. The browser keeps the focus inside it, and gives it back. Resolves when it is closed. */
export function dialog(title: string, draw: (close: () => void) => unknown): Promise<void> {
  const element = document.body.appendChild(document.createElement("dialog"));
  const close = (): void => element.close();
  element.setAttribute("aria-label", title);
  render(
    () =>
      html`<h2>${title}</h2>
        ${draw(close)}<button type="button" class="close" aria-label="Close" @click=${close}>✕</button>`,
    element,
  );
  element.showModal();
  addEventListener("hashchange", close, { once: true });
  return new Promise((resolve) => element.addEventListener("close", () => resolve(element.remove())));
}

/** Asks before something that cannot be taken back. */
export async function confirmed(question: string, consequence: string, verb: string): Promise<boolean> {
  let isConfirmed = false;
  await dialog(
    question,
    (close) =>
      html`<p>${consequence}</p>
        <div class="row">
          <button type="button" @click=${close}>Cancel</button>
          <button type="button" class="danger" @click=${() => ((isConfirmed = true), close())}>
            ${verb}
          </button>
        </div>`,
  );
  return isConfirmed;
}

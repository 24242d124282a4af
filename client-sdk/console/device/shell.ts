import { FitAddon } from "@xterm/addon-fit";
import { Terminal } from "@xterm/xterm";
import type { Context, Drawn } from "../context.js";
import { html, model, nothing } from "../parts/sdk.js";
import { Action } from "../parts/states.js";

// Ctrl-], as in telnet. The terminal takes Tab, so the keyboard needs another way out.
const ESCAPE = "\x1d";

export function shellTab({ client, signal }: Context, device: string): Drawn {
  const [session, leave] = [new Action(), model<(() => void) | undefined>(undefined)];
  const screen = Object.assign(document.createElement("div"), { className: "terminal-frame", hidden: true });

  async function open(): Promise<string> {
    const [terminal, fit] = [
      new Terminal({ fontSize: 14, rows: 24, screenReaderMode: true, minimumContrastRatio: 7 }),
      new FitAddon(),
    ];
    const observer = new ResizeObserver(() => terminal.resize(fit.proposeDimensions()?.cols ?? 80, 24));
    const opener = document.activeElement as HTMLElement | null;
    try {
      const shell = await client.shell(device, { columns: terminal.cols });
      screen.hidden = false;
      terminal.loadAddon(fit);
      terminal.open(screen);
      terminal.onData((keys) => (keys.includes(ESCAPE) ? shell.close() : void shell.write(keys)));
      terminal.onResize(({ cols }) => shell.resize(cols));
      terminal.focus();
      observer.observe(screen);
      leave.set(shell.close);
      signal.addEventListener("abort", shell.close);
      if (signal.aborted) shell.close();
      const reader = shell.output.getReader();
      for (let next = await reader.read(); !next.done; next = await reader.read()) {
        const text = next.value;
        await new Promise<void>((resolve) => terminal.write(text, resolve));
      }
      return "The session has ended.";
    } finally {
      observer.disconnect();
      terminal.dispose();
      screen.hidden = true;
      leave.set(undefined);
      opener?.focus();
    }
  }

  return () =>
    html`<section class="card" aria-label="Shell">
      <div class="row">
        <p class="hint grow">
          The device must allow this in its own config file. Each line goes into the audit trail. Ctrl-]
          leaves.
        </p>
        ${session.button("Open the shell", open, "primary")}
        ${leave.get() ? html`<button type="button" @click=${leave.get()}>Leave</button>` : nothing}
      </div>
      ${screen} ${session.outcome}
    </section>`;
}

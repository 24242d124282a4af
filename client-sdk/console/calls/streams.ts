import type { Entry } from "../../index.js";
import type { Context, Drawn } from "../context.js";
import { json, moment } from "../parts/format.js";
import { tail } from "../parts/live.js";
import { html, model, nothing } from "../parts/sdk.js";
import { empty } from "../parts/states.js";
import { table } from "../parts/table.js";

export function streamsScreen(context: Context, name: string, follow: (name: string) => void): Drawn {
  const followed = name ? tail(context, name, 100) : undefined;
  const frozen = model<Entry[] | undefined>(undefined);

  function submit(event: SubmitEvent): void {
    event.preventDefault();
    follow(String(new FormData(event.target as HTMLFormElement).get("stream")).trim());
  }

  function entries(): unknown {
    if (!followed) return empty("Name a stream to see its last entries, and new ones as they come.");
    const listed = frozen.get() ?? followed.entries();
    return html`${followed.following.status(listed.length === 0, "This stream has no entries. New ones will appear here.")}
    ${
      listed.length
        ? table(
            "Entries, newest first",
            [
              { title: "Offset", style: "number", cell: ({ offset }) => offset },
              { title: "Stored", style: "wide", cell: ({ at }) => moment(at) },
              { title: "Value", style: "fill", cell: ({ value }) => html`<pre>${json(value)}</pre>` },
            ],
            listed,
            ({ offset }) => offset,
          )
        : nothing
    }`;
  }

  return () =>
    html`<div class="title"><h1 tabindex="-1">Streams</h1></div>
      <section class="card" aria-label="Live tail">
        <form class="row" @submit=${submit}>
          <label class="grow"
            >Stream
            <input
              name="stream"
              class="code"
              required
              value=${name}
              placeholder="devices/demo-1/readings"
              autocapitalize="off"
          /></label>
          <button class="primary">Follow</button>
          ${followed ? html`<button type="button" @click=${() => frozen.set(frozen.get() ? undefined : followed.entries())}>${frozen.get() ? "Resume" : "Pause"}</button>` : nothing}
        </form>
        ${entries()}
      </section>`;
}

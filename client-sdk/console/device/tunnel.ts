import { ask, type Context, type Drawn } from "../context.js";
import { html } from "../parts/sdk.js";
import { Action } from "../parts/states.js";

export function tunnelTab(context: Context, device: string): Drawn {
  const opening = new Action();
  const submit = opening.submit(async (field) => {
    const name = `devices/${device}/${field("name")}`;
    const { online } = await ask<{ online: boolean }>(context, "tunnels.get", { name });
    if (!online) throw new Error(`${device} is not serving that tunnel now. It may be offline.`);
    const { url } = await ask<{ url: string }>(context, "tunnels.ticket", { name });
    return html`<p>
      <a href=${url} target="_blank" rel="noopener noreferrer">Open ${name}</a>. The link lets one browser in,
      within a minute.
    </p>`;
  });
  return () =>
    html`<section class="card" aria-label="Tunnel">
      <p class="hint">
        A device offers the tunnels that its own config file lists. Its web app is the tunnel “web”.
      </p>
      <form class="row" @submit=${submit}>
        <label>Tunnel <input name="name" value="web" required /></label>
        ${opening.button("Get a link")}
      </form>
      ${opening.outcome}
    </section>`;
}

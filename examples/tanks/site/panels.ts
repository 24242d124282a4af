import { model, recent, type ReadonlyModel } from "skerry/model";
import { html, type TemplateResult } from "skerry/ui";
import { EVENTS, type TankEvent } from "../levels.js";
import { nameOf, timeOf, type LiveSite, type TanksClient } from "./sites.js";

type Panel = (client: TanksClient, sites: ReadonlyModel<LiveSite[]>) => () => TemplateResult;

/** What the service has made of the readings. */
export const eventsPanel: Panel = (client, sites) => {
  const entries = recent(client.stream<TankEvent>(EVENTS), 6);
  function line(event: TankEvent): TemplateResult {
    const site = nameOf(sites.get().find(({ device }) => device === event.device) ?? event);
    const what =
      event.type === "low" ? `is low, at ${event.percent}%` : `got ${event.gallons.toLocaleString()} gal`;
    return html`<li>
      <b class=${event.type === "low" ? "warning" : ""}>${event.type === "low" ? "Alert" : "Delivery"}</b>
      <span>${site}, tank ${event.tank} ${what}</span>
      <time datetime=${event.at}>${timeOf(event.at)}</time>
    </li>`;
  }
  return () =>
    html`<section>
      <h2>Alerts and deliveries</h2>
      <ol data-part="events">
        ${entries
          .get()
          .map(({ value }) => line(value))
          .reverse()}
      </ol>
      <p ?hidden=${entries.get().length > 0}>None yet.</p>
    </section>`;
};

/** A command that goes through the cloud to a device, and the gauge's answer. */
export const reportPanel: Panel = (client, sites) => {
  const [answer, isWaiting] = [model(""), model(false)];
  async function ask(event: SubmitEvent): Promise<void> {
    event.preventDefault();
    const device = new FormData(event.target as HTMLFormElement).get("device") as string;
    isWaiting.set(true);
    const outcome = await client.tryCall("tanks.report", { device, report: "inventory" });
    answer.set(outcome.ok ? outcome.value.text : outcome.error.message);
    isWaiting.set(false);
  }
  return () =>
    html`<section>
      <h2>Ask a gauge</h2>
      <p>The command goes through the cloud to the device, and the gauge's own report comes back.</p>
      <form @submit=${ask}>
        <select name="device" aria-label="Site">
          ${sites.get().map((site) => html`<option value=${site.device}>${nameOf(site)}</option>`)}
        </select>
        <button data-part="ask" ?disabled=${isWaiting.get() || !sites.get().length}>
          Print the inventory report
        </button>
      </form>
      <pre data-part="answer" aria-live="polite" tabindex=${answer.get() ? 0 : -1}>
${isWaiting.get() ? "Waiting for the gauge…" : answer}</pre>
    </section>`;
};

// The simulation in sites.js is in the same room. It works the switches, and tells what a cut-off device cannot.
import { presence } from "skerry/model";
import { html, nothing } from "skerry/ui";
import type { Extension } from "../site/page.js";

type Links = Record<string, { isCut: boolean; backlog: number } | undefined>;

export const linkSwitches: Extension = async (client) => {
  const room = await client.join<Links, { device: string; isCut: boolean }>("demo/links");
  const members = presence(room);
  return (device) => {
    // After a restart the last run's member lingers for a while.
    const runs = members.get().filter(({ subject }) => subject.startsWith("simulation-"));
    const link = runs.sort((a, b) => a.subject.localeCompare(b.subject)).at(-1)?.state?.[device];
    if (!link) return nothing;
    const { isCut, backlog } = link;
    const flip = (event: Event): void => {
      event.preventDefault();
      room.send({ device, isCut: !isCut }).catch(console.error);
    };
    return html`<form @submit=${flip}>
      <button data-part="cut">${isCut ? "Restore the link" : "Cut the link"}</button>
      <p data-part="backlog" class=${backlog ? "warning" : ""}>
        ${backlog ? `${backlog.toLocaleString()} waiting on the device` : "Nothing waiting"}
      </p>
    </form>`;
  };
};

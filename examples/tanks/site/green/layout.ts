import { html } from "skerry/ui";
import type { Layout } from "../sites.js";
import "../base.css";
import "./style.css";

/** Tanks lie one above another, as bars. */
export const green: Layout = {
  version: "green",
  tank: ({ name, volume, detail }) => html`
    <h3 data-part="name">${name}</h3>
    <span data-part="detail">${detail}</span>
    <strong data-part="volume">${volume}</strong>
    <div class="bar"></div>
  `,
};

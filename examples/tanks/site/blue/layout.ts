import { html } from "skerry/ui";
import type { Layout } from "../sites.js";
import "../base.css";
import "./style.css";

/** Tanks stand side by side, as vessels. */
export const blue: Layout = {
  version: "blue",
  tank: ({ name, volume, detail }) => html`
    <h3 data-part="name">${name}</h3>
    <div class="vessel"></div>
    <strong data-part="volume">${volume}</strong>
    <span data-part="detail">${detail}</span>
  `,
};

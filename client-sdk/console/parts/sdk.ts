// The console draws with the public exports alone.
export { repeat } from "lit-html/directives/repeat.js";
export {
  connectionState,
  derived,
  effect,
  model,
  untracked,
  type Model,
  type ReadonlyModel,
} from "../../model/index.js";
export { MenuButton, createRouter, html, nothing, render, type TemplateResult } from "../../ui/index.js";

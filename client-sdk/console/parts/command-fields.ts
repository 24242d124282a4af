import { html, type TemplateResult } from "./sdk.js";
import { badge, parseJson, type Tone } from "./states.js";

const TONES: Record<string, Tone> = {
  done: "good",
  failed: "bad",
  refused: "bad",
  unknown: "warn",
  expired: "warn",
};

export const stateBadge = (state: string): TemplateResult =>
  badge(state === "unknown" ? "outcome unknown" : state, TONES[state]);

export const commandFields = (): TemplateResult =>
  html` <label>Command <input name="name" value="read" required size="10" /></label>
    <label class="grow"
      >Input, as JSON <input name="input" class="code" placeholder='{"key":"inventory"}' spellcheck="false"
    /></label>`;

export function commandFrom(field: (name: string) => string): { name: string; input: unknown } {
  return { name: field("name"), input: parseJson(field("input"), "The input") };
}

import { html, repeat, type TemplateResult } from "./sdk.js";

export interface Column<Row> {
  title: unknown;
  cell(row: Row): unknown;
  /** "number" aligns right; "wide" is left out on a phone; "fill" takes the spare width. */
  style?: string;
}

/** It scrolls sideways by itself where it does not fit, also by keyboard. */
export function table<Row>(
  label: string,
  columns: Column<Row>[],
  rows: readonly Row[],
  keyOf: (row: Row, index: number) => unknown = (_, i) => i,
): TemplateResult {
  const line = (row: Row): TemplateResult =>
    html`<tr>
      ${columns.map(({ cell, style = "" }) => html`<td class=${style}>${cell(row)}</td>`)}
    </tr>`;
  return html`<div class="scroller" role="region" aria-label=${label} tabindex="0">
    <table>
      <thead>
        <tr>
          ${columns.map(({ title, style = "" }) => html`<th scope="col" class=${style}>${title}</th>`)}
        </tr>
      </thead>
      <tbody>
        ${repeat(rows, keyOf, line)}
      </tbody>
    </table>
  </div>`;
}

export function facts(pairs: [name: string, value: unknown][]): TemplateResult {
  return html`<dl class="facts">
    ${pairs.map(
      ([name, value]) =>
        html`<div>
          <dt>${name}</dt>
          <dd>${value ?? "–"}</dd>
        </div>`,
    )}
  </dl>`;
}

import { html, model, type TemplateResult } from "./sdk.js";

const NONE = "–";

/** Relative times are drawn again as this moves. */
const now = model(Date.now());
setInterval(() => now.set(Date.now()), 10_000);

export const count = (n: number | undefined): string => n?.toLocaleString() ?? NONE;

export const counted = (n: number, noun: string): string => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

export const percent = (share: number): string =>
  share.toLocaleString(undefined, { style: "percent", maximumFractionDigits: 1 });

export function bytes(n: number | undefined): string {
  if (n === undefined) return NONE;
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, n)) / 3));
  return `${(n / 1000 ** power).toLocaleString(undefined, { maximumFractionDigits: 1 })} ${["B", "kB", "MB", "GB"][power]}`;
}

const relative = new Intl.RelativeTimeFormat(undefined, { style: "short" });
const UNITS = [
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
] as const;

export function ago(at: string | number | undefined): TemplateResult | string {
  if (at === undefined) return NONE;
  const ms = now.get() - new Date(at).getTime();
  const [unit, length] = UNITS.find(([, each]) => ms >= each) ?? [];
  const text = unit && length ? relative.format(-Math.floor(ms / length), unit) : "just now";
  return html`<time title=${new Date(at).toLocaleString()}>${text}</time>`;
}

const dateAndTime = new Intl.DateTimeFormat(undefined, {
  month: "short",
  day: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
});

export const moment = (at: string | number): string =>
  Number.isNaN(new Date(at).getTime()) ? String(at) : dateAndTime.format(new Date(at));

/** An instrument's text with its control characters made visible, and cut so that no value can stall the page. */
export function visible(text: string, longest = 4000): string {
  const shown = text
    .slice(0, longest)
    .replace(/\r\n/g, "\n")
    .replace(/(?![\n\t])\p{Cc}/gu, (control) =>
      control < " " ? String.fromCharCode(0x2400 + control.charCodeAt(0)) : "\ufffd",
    );
  return text.length > longest ? `${shown}… (${count(text.length)} characters)` : shown;
}

export const json = (value: unknown, indent?: number): string =>
  visible(JSON.stringify(value, null, indent) ?? "");

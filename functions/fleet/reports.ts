/** What devices say of themselves, as their rows show it. A device is not trusted to be brief, or well-formed. */
import { LEAST_BACKLOG, type ConfigReport } from "../../shared/fleet/rows.js";
import type { Cloud } from "../cloud.js";
import { changeRow } from "./rows.js";

const at = (value: unknown, ...path: string[]): unknown =>
  path.reduce((inner, key) => (inner as Record<string, unknown> | null | undefined)?.[key], value);
const text = (value: unknown, length = 64): string | undefined =>
  typeof value === "string" ? value.slice(0, length) : undefined;
const number = (value: unknown): number | undefined => (typeof value === "number" ? value : undefined);
const partsOf = (value: unknown): unknown[] =>
  typeof value === "object" && value ? Object.values(value) : [];

function sum(values: unknown[]): number | undefined {
  return values.length ? values.reduce((total: number, value) => total + (number(value) ?? 0), 0) : undefined;
}

const MESSAGE_LENGTH = 300;
// These say nothing of the device's health.
const HARMLESS = ["clock_wrong", "line_noise"];

function configOf(report: unknown): ConfigReport | undefined {
  const version = number(at(report, "version"));
  if (version === undefined) return undefined;
  const code = (["refused", "cut_off", "failing"] as const).find(
    (one) => one === at(report, "fault", "code"),
  );
  const fault = code && { code, message: text(at(report, "fault", "message"), MESSAGE_LENGTH) ?? "" };
  return { version, assignment: text(at(report, "assignment")), fault };
}

export async function showStatus(cloud: Cloud, device: string, status: object): Promise<void> {
  const waiting = sum(partsOf(at(status, "outbox", "waiting")));
  await changeRow(cloud, device, () => ({
    lastSeenAt: new Date().toISOString(),
    version: text(at(status, "version")),
    link: text(at(status, "cloud", "link")),
    signalDbm: number(at(status, "modem", "signal", "dbm")),
    dataBytes: sum(partsOf(at(status, "links")).flatMap((link) => [at(link, "sent"), at(link, "received")])),
    backlog: waiting && (waiting < LEAST_BACKLOG ? 0 : waiting),
    config: configOf(at(status, "config")),
  }));
}

/** Takes the last problem among a device's new events, each given as JSON. */
export async function showProblems(cloud: Cloud, device: string, events: string[]): Promise<void> {
  const last = events
    .map((event) => JSON.parse(event) as Record<string, unknown>)
    .findLast(({ type, code }) => type === "problem" && !HARMLESS.includes(code as string));
  if (!last) return;
  const problem = {
    at: new Date(Math.min(Date.parse(last.at as string), Date.now())).toISOString(),
    code: text(last.code) ?? "",
    message: text(last.message, MESSAGE_LENGTH) ?? "",
  };
  await changeRow(cloud, device, () => ({ problem }));
}

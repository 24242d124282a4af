import { APPEND_ROUTE } from "./documents.js";
import { SkerryError } from "./errors.js";

/** What a permission lets its holder do, as in `read:devices/*` or `call:tanks.*`. */
export const ACTIONS = [
  "call",
  "read",
  "append",
  "write",
  "join",
  "send",
  "command",
  "serve",
  "tunnel",
  "fetch",
  "shell",
] as const;
export type Action = (typeof ACTIONS)[number];

/** The permission to do everything. */
export const EVERYTHING = "*";

function segmentsOf(action: string, name: string): string[] {
  return name.split(action === "call" ? "." : "/");
}

/** `*` stands for one segment, and a final `**` for one or more. */
function matches(pattern: string[], name: string[]): boolean {
  const isOpen = pattern.at(-1) === "**";
  if (isOpen ? name.length < pattern.length : name.length !== pattern.length) return false;
  return pattern.every((part, i) => part === "*" || part === name[i] || (isOpen && i === pattern.length - 1));
}

export function isPermission(text: unknown): text is string {
  if (typeof text !== "string") return false;
  const [, action = "", pattern = ""] = /^([a-z]+):(.+)$/.exec(text) ?? [];
  const isPart = (part: string, i: number, all: string[]): boolean =>
    /^([\w.-]+|\*)$/.test(part) || (part === "**" && i === all.length - 1);
  return (
    text === EVERYTHING || (ACTIONS.includes(action as Action) && segmentsOf(action, pattern).every(isPart))
  );
}

export const PERMISSION_RULE =
  `a permission: "*", or ACTION:PATTERN with an action of ${ACTIONS.join(", ")}, ` +
  'where "*" is one whole segment and a final "**" is the rest';

/** One permission serves for a document: writing includes reading, and reading includes its room. */
export function permits(permissions: readonly string[], action: Action, name: string): boolean {
  if (lists(permissions, action, name)) return true;
  if (action === "call")
    return name === APPEND_ROUTE && permissions.some((each) => each.startsWith("write:"));
  if (!["read", "join", "send"].includes(action) || !/^documents\/[^/]+$/.test(name)) return false;
  return lists(permissions, "read", name) || lists(permissions, "write", name);
}

function lists(permissions: readonly string[], action: Action, name: string): boolean {
  return permissions.some((permission) => {
    if (permission === EVERYTHING) return true;
    if (!permission.startsWith(`${action}:`)) return false;
    const pattern = segmentsOf(action, permission.slice(action.length + 1));
    const segments = segmentsOf(action, name);
    // Skerry's own routes can mint tokens, and its own streams hold the audit trail: no wildcard reaches them.
    return (segments[0] !== "skerry" || pattern[0] === "skerry") && matches(pattern, segments);
  });
}

// A connection asks for the same few things again and again, under one unchanging list.
const lastPermitted = new WeakMap<readonly string[], { action: Action; name: string }>();

export function demand(permissions: readonly string[], action: Action, name: string): void {
  const last = lastPermitted.get(permissions);
  if (last?.action === action && last.name === name) return;
  if (!permits(permissions, action, name)) {
    throw new SkerryError("forbidden", `The token lacks the permission ${action}:${name}.`);
  }
  lastPermitted.set(permissions, { action, name });
}

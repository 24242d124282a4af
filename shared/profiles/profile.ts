import { quote } from "../codecs/decode.js";
import { SkerryError } from "../protocol/errors.js";

/** What surrounds commands and replies on the wire. */
export interface Framing {
  commandPrefix: string;
  commandSuffix: string;
  responsePrefix: string;
  responseSuffix: string;
}

/** One row of a profile. `read`, `write` and `period` go by command type, in the order of their columns. */
export interface ProfileCommand {
  key: string;
  label: string;
  read: Record<string, string>;
  write: Record<string, string>;
  /** Seconds between polls. */
  period: Record<string, number>;
  attributes: Record<string, string>;
}

/** How to talk to one kind of instrument. */
export interface Profile extends Framing {
  name: string;
  description: string;
  commands: ProfileCommand[];
  /** The distinct values of each `attr:` column. */
  attributes: Record<string, string[]>;
}

/** The type of a `read`, `write` or `period` column that names none. */
export const DEFAULT_TYPE = "default";

/** A key's command of the given type or, without one, that of its first non-empty column. */
export function commandFor(profile: Profile, action: "read" | "write", key: string, type?: string): string {
  const row = profile.commands.find((command) => command.key === key);
  if (!row) {
    const keys = profile.commands.map((command) => command.key);
    const known = keys.slice(0, 12).join(", ") + (keys.length > 12 ? ", …" : "");
    throw new SkerryError(
      "not_found",
      `The profile ${profile.name} has no key ${quote(key)}. It has: ${known}.`,
    );
  }
  const choices = Object.entries(row[action]);
  const chosen = choices.find(([name]) => type === undefined || name === type.toLowerCase());
  if (chosen) return chosen[1];
  const others = choices.length
    ? ` of type ${quote(type)}. It has: ${choices.map(([name]) => name).join(", ")}`
    : "";
  throw new SkerryError("not_found", `The key ${quote(key)} has no ${action} command${others}.`);
}

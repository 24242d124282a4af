import { SkerryError } from "../../shared/protocol/errors.js";

const VERSION = 1;

/** The text in which the fleet's state is kept in the store. */
export function toStored(state: object): string {
  return JSON.stringify({ v: VERSION, ...state });
}

export function fromStored<State>(text: string): State;
export function fromStored<State>(text: string | undefined): State | undefined;
export function fromStored<State>(text: string | undefined): State | undefined {
  if (text === undefined) return undefined;
  const { v, ...state } = JSON.parse(text) as { v: number };
  if (v <= VERSION) return state as State;
  throw new SkerryError(
    "unsupported_version",
    "A newer Skerry wrote this device's state. Deploy that version.",
  );
}

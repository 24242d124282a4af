import { SkerryError } from "../protocol/errors.js";

/** Throws the error for a caller's mistake. */
export function refuse(message: string): never {
  throw new SkerryError("invalid_input", message);
}

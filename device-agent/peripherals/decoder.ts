/** A reply, with the profile's key and the command that it answers. */
export interface Reply {
  key: string;
  command: string;
  response: string;
}

/**
 * Turns a reply into a reading's `data`: any JSON, or `undefined` for none. If it throws, the reply becomes a
 * reported problem instead of a reading.
 *
 * @example
 * const celsius: Decoder = ({ response }) => ({ celsius: Number(response) });
 */
export type Decoder = (reply: Reply) => unknown;

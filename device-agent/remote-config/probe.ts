import { messageOf } from "../../shared/protocol/errors.js";
import type { Peripheral } from "../peripherals/peripheral.js";
import type { Peripherals } from "../peripherals/peripherals.js";

const polledKeys = ({ profile }: Peripheral): [key: string, type: string][] =>
  profile.commands.flatMap(({ key, period }) =>
    Object.keys(period).map((type): [string, string] => [key, type]),
  );

/** Finds out whether a new config spoils instruments. What failed already is not held against it. */
export class Probe {
  /** Whether each key's last poll gave a reading, by peripheral. */
  readonly #answered = new Map<string, Map<string, boolean>>();

  constructor(private readonly peripherals: Peripherals) {
    const note = (name: string, key: string, hasAnswered: boolean): void =>
      void this.#answered.set(
        name,
        (this.#answered.get(name) ?? new Map<string, boolean>()).set(key, hasAnswered),
      );
    peripherals
      .on("polled", (name, { key }) => note(name, key, true))
      .on("problem", (_, { peripheral, key }) => peripheral && key && note(peripheral, key, false));
  }

  /** Call it before the change. After it, the function that it gives reads each polled key, and names a failure. */
  prepare(names: string[]): (signal: AbortSignal) => Promise<string | undefined> {
    const suspects = names.flatMap((name) => {
      const peripheral = this.peripherals.running.get(name);
      const keys = peripheral ? polledKeys(peripheral).map(([key]) => key) : [];
      const excused = keys.filter((key) => this.#answered.get(name)?.get(key) === false);
      this.#answered.delete(name);
      return keys.length && excused.length === keys.length ? [] : [{ name, excused }];
    });
    return async (signal) =>
      (await Promise.all(suspects.map(({ name, excused }) => this.#readAll(name, excused, signal)))).find(
        Boolean,
      );
  }

  async #readAll(name: string, excused: string[], signal: AbortSignal): Promise<string | undefined> {
    const peripheral = this.peripherals.running.get(name);
    if (!peripheral) return undefined;
    for (const [key, type] of polledKeys(peripheral).filter(([key]) => !excused.includes(key))) {
      const read = async (): Promise<unknown> => signal.aborted || peripheral.read(key, type);
      try {
        // Twice, since noise can spoil any one reply.
        await read().catch(read);
      } catch (error) {
        return `${name}, ${key}: ${messageOf(error)}`;
      }
    }
    return undefined;
  }
}

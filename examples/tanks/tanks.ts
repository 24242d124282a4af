import * as t from "io-ts";
import { route } from "skerry";

interface CommandState {
  state: string;
  result?: { response: string };
  error?: { message: string };
}

const WAIT_MS = 8000;

export const tanks = {
  /** Asks a device's gauge for one of its printed reports, and waits for the answer. */
  report: route(
    {
      input: t.type({ device: t.string, report: t.keyof({ inventory: null, status: null }) }),
      errors: { no_answer: t.type({ state: t.string }) },
    },
    async ({ device, report }, call) => {
      const command = {
        device,
        name: "read",
        input: { key: report, type: "display" },
        ttlMs: WAIT_MS,
        waitMs: WAIT_MS,
      };
      const { state, result, error } = await call.call<CommandState>("skerry.devices.send", command);
      if (result) return { text: result.response.trim() };
      throw call.error("no_answer", error?.message ?? `${device} did not answer. It may be offline.`, {
        state,
      });
    },
  ),
};

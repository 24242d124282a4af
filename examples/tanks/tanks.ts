import * as t from "io-ts";
import { route } from "skerry";

interface CommandState {
  state: string;
  result?: { response: string };
  error?: { message: string };
}

/** The part of a device's row that the pages use. */
export interface Site {
  device: string;
  name?: string;
  online: boolean;
  revokedAt?: string;
  revision: number;
}

const WAIT_MS = 8000;

export const tanks = {
  /** The sites, and the offset from which `skerry/fleet` has their changes. A page has room for a hundred. */
  sites: route({ idempotent: true }, async (_, call) => {
    const { devices, offset } = await call.call<{ devices: Site[]; offset: number }>("skerry.devices.list", {
      limit: 100,
    });
    return { sites: devices, offset };
  }),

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

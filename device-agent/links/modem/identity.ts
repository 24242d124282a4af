import type { SkerryError } from "../../../shared/protocol/errors.js";
import type { AtChannel } from "./at-channel.js";

/** What a modem refuses to tell is absent. */
export interface ModemIdentity {
  imei?: string;
  vendor?: string;
  model?: string;
  version?: string;
}

export async function identify(channel: AtChannel): Promise<ModemIdentity> {
  const ask = (command: string): Promise<string[]> =>
    channel.ask(command).catch((error: SkerryError) => {
      if (error.code !== "bad_reply") throw error;
      return [];
    });
  const text = async (command: string): Promise<string | undefined> =>
    (await ask(command))[0]
      ?.replace(/^(Manufacturer|Model|Revision):\s*/i, "")
      .replace(/^"(.*)"$/, "$1")
      .slice(0, 80);
  // This ends any half command that the modem was left with.
  await ask("");
  return {
    imei: /\b\d{14,17}\b/.exec((await ask("+CGSN")).join(" "))?.[0],
    vendor: await text("+CGMI"),
    model: await text("+CGMM"),
    version: await text("+CGMR"),
  };
}

import { once } from "node:events";
import { Command, Option } from "commander";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { EXPORT_PORT } from "../feeds/export/protocol.js";
import { pull } from "../feeds/export/pull.js";
import { push } from "../feeds/export/push.js";
import { Satchel } from "../feeds/export/satchel.js";
import { distinctRecords } from "../feeds/export/verify.js";
import { oneLine } from "./terminal.js";

interface Options {
  dir: string;
  json?: boolean;
}

export const exportCommand = new Command("export").description(
  "on a laptop: copy a device's outbox on site, and carry it to the cloud",
);

const subcommand = (usage: string, description: string): Command =>
  exportCommand
    .command(usage)
    .description(description)
    .addOption(
      new Option("--dir <folder>", "where exports are kept")
        .env("SKERRY_EXPORT_DIR")
        .default("skerry-export"),
    );

async function devicesIn(satchel: Satchel): Promise<string[]> {
  const devices = await satchel.devices();
  if (devices.length > 0) return devices;
  throw new SkerryError(
    "not_found",
    `There is no export in ${satchel.folder}. Run "skerry-agent export pull" first.`,
  );
}

subcommand("key", "print this laptop's key, for \"export.keys\" in a device's config").action(
  async ({ dir }: Options) => {
    console.log((await new Satchel(dir).keyPair()).publicKey.toString("hex"));
  },
);

subcommand("pull <address>", `copy and verify what the device at HOST[:PORT] has not delivered`)
  .option("--device-key <key>", "refuse a device with another key")
  .option("--json", 'print {"device", "key", "records", "unreadable"}')
  .action(async (address: string, { dir, json, deviceKey }: Options & { deviceKey?: string }) => {
    const url = address.includes("://")
      ? address
      : `ws://${address}${/:\d+$/.test(address) ? "" : `:${EXPORT_PORT}`}`;
    const pulled = await pull(new Satchel(dir), url, deviceKey);
    const { device, key, records, unreadable } = pulled;
    const damage = unreadable ? ` ${unreadable} were lost to damage on the device.` : "";
    console.log(
      json
        ? JSON.stringify(pulled)
        : `Verified ${records} new records of ${device}, whose key is ${key}.${damage}`,
    );
  });

subcommand("show", 'verify the exports, and print one line {"device", "stream", "value"} per record').action(
  async ({ dir }: Options) => {
    const satchel = new Satchel(dir);
    for (const device of await devicesIn(satchel)) {
      for await (const records of distinctRecords(satchel, device)) {
        const lines = records.map((record) => `${JSON.stringify({ device, ...record })}\n`);
        if (!process.stdout.write(lines.join(""))) await once(process.stdout, "drain");
      }
    }
  },
);

subcommand("push <cloud>", "deliver the exports to the site at this address")
  .addOption(
    new Option("--token <token>", "an access token with call:skerry.devices.carry")
      .env("SKERRY_TOKEN")
      .makeOptionMandatory(),
  )
  .option("--json", 'print one line {"device", "delivered", "known", "overtaken"} per device')
  .action(async (cloud: string, { dir, json, token }: Options & { token: string }) => {
    if (!/^https?:\/\//i.test(cloud) || !URL.canParse(cloud))
      throw new SkerryError("invalid_input", `${cloud} is not an address such as https://tanks.example.com.`);
    const satchel = new Satchel(dir);
    for (const device of await devicesIn(satchel)) {
      try {
        const pushed = await push(satchel, device, cloud, token.replace(/[\s"']/g, ""));
        const late = pushed.overtaken
          ? `, and did not take ${pushed.overtaken} that later ones have overtaken`
          : "";
        console.log(
          json
            ? JSON.stringify(pushed)
            : `${device}: the cloud stored ${pushed.delivered} records, had ${pushed.known} already${late}.`,
        );
      } catch (error) {
        // One device's fault must not hold back the others' readings.
        if (!(error instanceof SkerryError)) throw error;
        console.error(oneLine(`${device}: ${messageOf(error)}`));
        process.exitCode = 1;
      }
    }
  });

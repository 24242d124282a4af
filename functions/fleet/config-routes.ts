import * as t from "io-ts";
import { integer, rule, settings } from "../../shared/codecs/shapes.js";
import { checkProfile } from "../../shared/profiles/check.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Cloud } from "../cloud.js";
import { route, type Service } from "../rpc/route.js";
import { assign } from "./assignments.js";
import { deviceList, forEachDevice } from "./bulk.js";
import { CONFIG_BYTES, createConfig, findVersion, listConfigs, readConfig } from "./configs.js";
import { readRollout } from "./rollout-ledger.js";
import { authorize } from "./routes.js";

const Note = rule<string>(
  "text of up to 500 characters",
  (note) => typeof note === "string" && note.length <= 500,
);
const Listing = settings({}, { before: integer(1), limit: integer(1, 500) });

/** The service `skerry.configs`. */
export function configRoutes(cloud: Cloud): Service {
  const { store } = cloud;
  return {
    checkProfile: route(
      { input: settings({ text: t.string }, { fileName: t.string }), idempotent: true },
      ({ text, fileName = "profile" }) => {
        if (Buffer.byteLength(text) > CONFIG_BYTES)
          throw limitExceeded("The profile", "configBytes", CONFIG_BYTES);
        return checkProfile(text, fileName);
      },
    ),
    create: route(settings({ config: t.UnknownRecord }, { note: Note }), ({ config, note }, call) =>
      createConfig(store, config, { by: call.caller.subject, note }),
    ),
    get: route({ input: settings({ version: integer(1) }, {}), idempotent: true }, ({ version }) =>
      readConfig(store, version),
    ),
    list: route({ input: t.union([t.undefined, t.null, Listing]), idempotent: true }, async (input) => ({
      versions: await listConfigs(store, input?.before, input?.limit),
    })),
    assign: route(
      settings({ devices: deviceList(), version: integer(0) }, {}),
      async ({ devices, version }, call) => {
        if (version) await findVersion(store, version);
        const latest = (await readRollout(store))?.number ?? 0;
        const results = await forEachDevice(devices, async (device) => {
          authorize(call, "command", device);
          return assign(cloud, device, version, latest);
        });
        return { results };
      },
    ),
  };
}

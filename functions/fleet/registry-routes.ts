import * as t from "io-ts";
import { v4 as uuid } from "uuid";
import { integer, matching, rule, settings } from "../../shared/codecs/shapes.js";
import { FLEET_STREAM } from "../../shared/fleet/rows.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Cloud } from "../cloud.js";
import { route, type Service } from "../rpc/route.js";
import { deviceList, forEachDevice } from "./bulk.js";
import { CommandQueue } from "./command-queue.js";
import { DeviceId } from "./registry.js";
import { authorize, commandFields, queueCommand, Word } from "./routes.js";
import { changeRow, listRows } from "./rows.js";

const MOST_TAGS = 20;

export const Tag = matching(
  /^[\w.:=-]{1,64}$/,
  'a tag: up to 64 letters, digits, ".", ":", "=", "_" and "-"',
);
const Name = rule<string>(
  "text of up to 200 characters",
  (name) => typeof name === "string" && name.length <= 200,
);

const Listing = settings({}, { after: DeviceId, limit: integer(1, 2000) });
const Labels = settings(
  { device: DeviceId },
  { name: Name, tags: t.array(Tag), addTags: t.array(Tag), removeTags: t.array(Tag) },
);

/** The part of `skerry.devices` that concerns the fleet as a whole. */
export function registryRoutes(cloud: Cloud): Service {
  const Commands = settings({ devices: deviceList(), name: Word }, commandFields);
  const Questions = settings({ devices: deviceList(), id: Word }, {});
  return {
    list: route({ input: t.union([t.undefined, t.null, Listing]), idempotent: true }, (input, call) => {
      authorize(call, "read", FLEET_STREAM);
      return listRows(cloud, input ?? {});
    }),

    update: route(
      { input: Labels, idempotent: true },
      ({ device, name, tags, addTags = [], removeTags = [] }) =>
        changeRow(cloud, device, (row) => {
          const kept = [...new Set([...(tags ?? row.tags), ...addTags])].filter(
            (tag) => !removeTags.includes(tag),
          );
          if (kept.length > MOST_TAGS)
            throw new SkerryError("limit_exceeded", `A device has at most ${MOST_TAGS} tags. Remove some.`);
          return { name: (name ?? row.name) || undefined, tags: kept.sort() };
        }),
    ),

    sendMany: route(Commands, async ({ devices, id = uuid(), ...command }, call) => {
      const results = await forEachDevice(devices, async (device) =>
        (await queueCommand(cloud, call, { device, id, ...command })).status(id),
      );
      return { id, results };
    }),

    results: route({ input: Questions, idempotent: true }, async ({ devices, id }, call) => {
      const results = await forEachDevice(devices, async (device) => {
        authorize(call, "command", device);
        return new CommandQueue(cloud, device).status(id);
      });
      return { id, results };
    }),
  };
}

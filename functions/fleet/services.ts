import type { Cloud } from "../cloud.js";
import type { Service } from "../rpc/route.js";
import { audited } from "./audit.js";
import { configRoutes } from "./config-routes.js";
import { registryRoutes } from "./registry-routes.js";
import { fleetRolloutRoutes } from "./rollout-routes.js";
import { deviceRoutes } from "./routes.js";

export const ROLLOUT_ORDERS = ["start", "pause", "resume", "promote", "abort"];

/** The fleet's services, with all that operators change in the audit trail. */
export function fleetServices(cloud: Cloud): Record<string, Service> {
  const devices = { ...deviceRoutes(cloud), ...registryRoutes(cloud) };
  return {
    "skerry.devices": audited(cloud, devices, ["enrolmentToken", "revoke", "update", "send", "sendMany"]),
    "skerry.configs": audited(cloud, configRoutes(cloud), ["create", "assign"]),
    "skerry.fleetRollout": audited(cloud, fleetRolloutRoutes(cloud), ROLLOUT_ORDERS),
  };
}

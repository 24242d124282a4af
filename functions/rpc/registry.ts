import { permits } from "../../shared/protocol/permissions.js";
import type { Cloud } from "../cloud.js";
import { route, type Route } from "./route.js";
import type { RouteTable } from "./route-table.js";

interface ListedRoute {
  name: string;
  aliases: string[];
  idempotent: boolean;
  /** The name of the input's codec, or of its validator's library. */
  input?: string;
  errors: string[];
}

/** `skerry.registry`: the services and routes that the caller may call, and the live nodes. */
export function registryRoute(cloud: Cloud, table: () => RouteTable): Route {
  return route({ idempotent: true }, async (_, call) => {
    const services = new Map<string, ListedRoute[]>();
    for (const [asked, { name, route: found }] of table()) {
      if (asked !== name || !(call.calledBy || permits(call.caller.permissions, "call", name))) continue;
      const { input, errors = {}, idempotent = false } = found;
      const service = name.slice(0, name.lastIndexOf("."));
      const listed = {
        name,
        aliases: [...table()]
          .filter(([alias, target]) => alias !== name && target.name === name)
          .map(([alias]) => alias),
        idempotent,
        input: input && ("~standard" in input ? input["~standard"].vendor : input.name),
        errors: Object.keys(errors),
      };
      services.set(service, [...(services.get(service) ?? []), listed]);
    }
    return {
      app: cloud.app.name,
      services: [...services].map(([name, routes]) => ({ name, routes })),
      nodes: await cloud.nodes?.(),
    };
  });
}

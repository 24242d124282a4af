import { SkerryError } from "../../shared/protocol/errors.js";
import type { Route, Service } from "./route.js";

/** Every name that can be called, with the route's own name, which differs for an alias. */
export type RouteTable = ReadonlyMap<string, { name: string; route: Route }>;

/** `aliasRules` maps each further name to the route it stands for. */
export function routeTable(
  services: Record<string, Service>,
  aliasRules: Record<string, string> = {},
): RouteTable {
  const table = new Map<string, { name: string; route: Route }>();
  for (const [serviceName, service] of Object.entries(services)) {
    for (const [routeName, route] of Object.entries(service)) {
      const name = `${serviceName}.${routeName}`;
      table.set(name, { name, route: typeof route === "function" ? { handle: route } : route });
    }
  }
  const routes = new Map(table);
  for (const [alias, name] of Object.entries(aliasRules)) {
    const target = routes.get(name);
    if (target && !routes.has(alias)) table.set(alias, target);
    else {
      const fault = target ? "a route has that name already" : `there is no route ${name}`;
      throw new SkerryError("invalid_config", `Invalid app config: aliasRules.${alias}: ${fault}.`);
    }
  }
  return table;
}

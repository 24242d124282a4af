import { SkerryError } from "../../shared/protocol/errors.js";
import { aliasesOf, type AliasRules } from "./aliases.js";
import type { Route, Service } from "./route.js";

/** Every name that can be called, with the route's own name, which differs for an alias. */
export type RouteTable = ReadonlyMap<string, { name: string; route: Route }>;

export function routeTable(services: Record<string, Service>, aliasRules: AliasRules = {}): RouteTable {
  const table = new Map<string, { name: string; route: Route }>();
  for (const [serviceName, service] of Object.entries(services)) {
    for (const [routeName, route] of Object.entries(service)) {
      const name = `${serviceName}.${routeName}`;
      table.set(name, { name, route: typeof route === "function" ? { handle: route } : route });
    }
  }
  const routes = new Map(table);
  for (const [alias, name] of aliasesOf(aliasRules, [...routes.keys()])) {
    const [target, holder] = [routes.get(name), table.get(alias)];
    if (target && (holder ?? target) === target && alias !== name) table.set(alias, target);
    else {
      const fault = target
        ? `${name} cannot take a name that ${holder?.name} has`
        : `there is no route ${name}`;
      throw new SkerryError("invalid_config", `Invalid app config: aliasRules.${alias}: ${fault}.`);
    }
  }
  return table;
}

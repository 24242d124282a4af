import { createAuthorizer } from "./auth/authorizer.js";
import { signIn, tokenRoutes } from "./auth/sign-in.js";
import type { Cloud } from "./cloud.js";
import { documentRoutes } from "./documents/routes.js";
import { audited } from "./fleet/audit.js";
import { deviceEndpoints } from "./fleet/routes.js";
import { fleetServices, ROLLOUT_ORDERS } from "./fleet/services.js";
import { figureRoutes } from "./figures.js";
import type { Endpoints } from "./http/endpoint.js";
import { createHttpHandler, type HttpHandler } from "./http/handler.js";
import { shellRoutes } from "./pipes/shells.js";
import { createRelayHandler } from "./relay/handler.js";
import { rolloutRoutes, siteRoutes } from "./rollout/routes.js";
import { Dispatcher } from "./rpc/dispatcher.js";
import { httpCall } from "./rpc/http-call.js";
import { registryRoute } from "./rpc/registry.js";
import type { Service } from "./rpc/route.js";
import { routeTable, type RouteTable } from "./rpc/route-table.js";
import { createTunnelHandler, type TunnelHandler } from "./tunnel/handler.js";
import { Inbound } from "./tunnel/inbound.js";
import { tunnelRoutes } from "./tunnel/routes.js";

/** Skerry's own services, beside the app's. */
export function ownServices(cloud: Cloud, table: () => RouteTable): Record<string, Service> {
  return {
    skerry: { registry: registryRoute(cloud, table) },
    ...fleetServices(cloud),
    "skerry.documents": documentRoutes(cloud),
    "skerry.figures": figureRoutes(cloud, () => [...new Set([...table().values()].map(({ name }) => name))]),
    "skerry.rollout": audited(cloud, rolloutRoutes(cloud), [...ROLLOUT_ORDERS, "weights", "reset"]),
    "skerry.shell": shellRoutes(cloud),
    "skerry.site": siteRoutes(cloud),
    "skerry.tokens": audited(cloud, tokenRoutes(cloud), ["revoke"]),
    "skerry.tunnels": audited(cloud, tunnelRoutes(cloud), ["release"]),
  };
}

export function endpoints(cloud: Cloud, dispatcher: Dispatcher): Endpoints {
  return {
    "GET /_skerry/info": async () => ({ app: cloud.app.name, relayUrl: cloud.relayUrl }),
    "POST /_skerry/token": signIn(cloud),
    ...deviceEndpoints(cloud),
    "POST /_skerry/call/*": httpCall(cloud, dispatcher),
  };
}

export interface Handlers {
  authorizer: ReturnType<typeof createAuthorizer>;
  relay: ReturnType<typeof createRelayHandler>;
  http: HttpHandler;
  tunnel: TunnelHandler;
  /** What `tunnel` wraps, for a host that can stream. */
  visitors: Inbound;
}

/** The handlers that need the app's code. Both hosts run exactly these. */
export function createHandlers(cloud: Cloud): Handlers {
  const { services, aliasRules } = cloud.app;
  const table: RouteTable = routeTable({ ...services, ...ownServices(cloud, () => table) }, aliasRules);
  const dispatcher = new Dispatcher(cloud, table);
  const visitors = new Inbound(cloud);
  return {
    tunnel: createTunnelHandler(visitors),
    visitors,
    authorizer: createAuthorizer(cloud.access),
    relay: createRelayHandler(cloud, dispatcher),
    http: createHttpHandler(endpoints(cloud, dispatcher), cloud.log),
  };
}

// The templates' APIs, served by the local runtime's API Gateway.
import { httpApi } from "../../../stacks/local/gateway/http-api.js";
import { refuse } from "../../../stacks/local/gateway/handshake.js";
import { SocketGateway } from "../../../stacks/local/gateway/socket-gateway.js";
import { ACCOUNT } from "./resources.js";

// Without the limit of 29 s, which a cold start on a busy machine could pass.
const invocations: any = { run: (invoke) => invoke() };

function partsOf(api, { deployed, functions }) {
  const own = (type) =>
    deployed.all(`ApiGatewayV2::${type}`).filter(({ properties }) => properties.ApiId === api.ref);
  const [stage] = own("Stage").filter(({ properties }) => properties.AutoDeploy);
  const source = `arn:aws:execute-api:${api.region}:${ACCOUNT}:${api.ref}`;
  const invoke = (uri, path, event) => functions.invokeAs("apigateway", `${source}/${path}`, uri, event);
  const integrationOf = ({ Target }) => deployed.byRef(Target.replace("integrations/", "")).properties;
  return {
    routes: own("Route").map(({ properties }) => properties),
    stage: stage.properties.StageName,
    invoke,
    integrationOf,
  };
}

function socketApi(api, world) {
  const { routes, stage, invoke, integrationOf } = partsOf(api, world);
  const routeOf = (key) => routes.find(({ RouteKey }) => RouteKey === key);
  const handlers = {
    async authorizer(event) {
      const { AuthorizerId } = routeOf("$connect");
      const { AuthorizerUri, IdentitySource } = world.deployed.byRef(AuthorizerId).properties;
      const isPresent = (source) => event.headers[source.replace("route.request.header.", "")];
      if (!IdentitySource.every(isPresent)) throw new Error("Unauthorized");
      return invoke(AuthorizerUri, `authorizers/${AuthorizerId}`, event);
    },
    relay(event) {
      const { routeKey } = event.requestContext;
      return invoke(integrationOf(routeOf(routeKey)).IntegrationUri, `${stage}/${routeKey}`, event);
    },
  };
  const gateway = new SocketGateway({ nodeId: "aws", handlers: () => handlers, invocations, log: world.log });
  world.gateways.set(`${api.ref}/${stage}`, gateway);
  return {
    request: (_request, response) => response.writeHead(403).end(),
    upgrade: (request, socket, head) =>
      request.url === `/${stage}` ? gateway.upgrade(request, socket, head) : refuse(socket, 403, "Forbidden"),
    close: () => gateway.stop(0),
  };
}

function routedHttpApi(api, world) {
  const { routes, stage, invoke, integrationOf } = partsOf(api, world);
  async function handler(event) {
    const { method, path } = event.requestContext.http;
    const route = routes.find(({ RouteKey }) => {
      const pattern = RouteKey.replace("ANY", "\\w+")
        .replace(/{\w+\+}/, ".+")
        .replace(/{\w+}/g, "[^/]+");
      return RouteKey === "$default" || new RegExp(`^${pattern}$`).test(`${method} ${path}`);
    });
    if (!route) return { statusCode: 404, body: '{"message":"Not Found"}' };
    const { IntegrationUri, PayloadFormatVersion } = integrationOf(route);
    if (PayloadFormatVersion !== "2.0") throw new Error("The harness knows only payload format 2.0.");
    return invoke(IntegrationUri, `${stage}/${method}/${route.RouteKey.replace(/^\w+ \//, "")}`, event);
  }
  return { request: httpApi(() => handler, invocations, world.log) };
}

export async function serveApis(world) {
  for (const api of world.deployed.all("ApiGatewayV2::Api")) {
    const serve = api.properties.ProtocolType === "WEBSOCKET" ? socketApi : routedHttpApi;
    await world.hosts.add([`${api.ref}.execute-api.${api.region}.amazonaws.com`], serve(api, world));
  }
}

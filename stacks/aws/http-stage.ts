import { AccessLogFormat } from "aws-cdk-lib/aws-apigateway";
import {
  LogGroupLogDestination,
  type DomainName,
  type HttpApi,
  type HttpRoute,
} from "aws-cdk-lib/aws-apigatewayv2";
import type { Construct } from "constructs";
import type { Build } from "./build.js";
import { logGroup } from "./regional-functions.js";

// No path, query or header, since each can hold a token or a stranger's text.
const LOGGED = [
  "requestId",
  "requestTimeEpoch",
  "identity.sourceIp",
  "httpMethod",
  "status",
  "responseLatency",
];

/** Deploys an HTTP API's routes, throttled and with an access log. */
export function addHttpStage(
  scope: Construct,
  build: Build,
  {
    api,
    routes,
    logName,
    domainName,
  }: { api: HttpApi; routes: HttpRoute[]; logName: string; domainName?: DomainName },
): void {
  const { perSecond, burst } = build.stage.throttle;
  const format = JSON.stringify(Object.fromEntries(LOGGED.map((name) => [name, `$context.${name}`])));
  const stage = api.addStage("Stage", {
    stageName: "$default",
    autoDeploy: true,
    throttle: { rateLimit: perSecond, burstLimit: burst },
    domainMapping: domainName && { domainName },
    accessLogSettings: {
      destination: new LogGroupLogDestination(logGroup(scope, build, logName)),
      format: AccessLogFormat.custom(format),
    },
  });
  stage.node.addDependency(...routes);
}

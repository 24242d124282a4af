import { Aws } from "aws-cdk-lib";
import { WebSocketApi, WebSocketStage } from "aws-cdk-lib/aws-apigatewayv2";
import { WebSocketLambdaAuthorizer } from "aws-cdk-lib/aws-apigatewayv2-authorizers";
import { WebSocketLambdaIntegration } from "aws-cdk-lib/aws-apigatewayv2-integrations";
import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { Construct } from "constructs";
import type { Build } from "./build.js";
import { accept } from "./findings.js";
import { RegionalFunctions } from "./regional-functions.js";
import type { State } from "./state.js";
import { Tunnels } from "./tunnels.js";

export interface RelayProps {
  build: Build;
  state: State;
}

/** The WebSocket API, with its authorizer, the relay and the functions that the relay invokes. */
export class Relay extends Construct {
  readonly api: WebSocketApi;
  /** Where clients open their sockets. */
  readonly url: string;
  /** @internal That address without its path, as a Content-Security-Policy names it. */
  readonly origin: string;
  /** Runs the app's services for calls over the socket. Grant it what they need. */
  readonly handler: LambdaFunction;
  /** @internal What a role needs execute-api:ManageConnections on, to send to connections and close them. */
  readonly connectionArns: string[];
  readonly tunnels: Tunnels;
  /** @internal Runs the app's `tunnels.authorize` hook. Grant it what that needs. */
  readonly tunnelHandler: LambdaFunction;

  constructor(scope: Construct, id: string, { build, state }: RelayProps) {
    super(scope, id);
    const { name, prefix, region, throttle } = build.stage;
    this.api = new WebSocketApi(this, "Api", { apiName: `${prefix}relay` });
    this.origin = `wss://${this.api.apiId}.execute-api.${region}.amazonaws.com`;
    // From the stage's name and not its resource, which waits for the routes and so for the functions.
    this.url = `${this.origin}/${name}`;
    const stageArn = `arn:aws:execute-api:${region}:${Aws.ACCOUNT_ID}:${this.api.apiId}/${name}`;
    this.connectionArns = ["POST", "DELETE"].map((method) => `${stageArn}/${method}/@connections/*`);
    // In this stack, since the relay and the tunnels' function each need the other's address.
    this.tunnels = new Tunnels(this, "Tunnels", build);
    const functions = new RegionalFunctions(this, "relay", { build, state, relay: this });
    this.handler = functions.get("relay");
    this.tunnels.routeTo((this.tunnelHandler = functions.get("tunnel")));

    const authorizer = new WebSocketLambdaAuthorizer("Authorizer", functions.get("authorizer"), {
      identitySource: ["route.request.header.Sec-WebSocket-Protocol"],
    });
    const routes = ["$connect", "$default", "$disconnect"].map((key) => {
      // One for each route: a shared one would permit only the first route to invoke the function.
      const integration = new WebSocketLambdaIntegration("Relay", this.handler);
      if (key === "$connect") return this.api.addRoute(key, { integration, authorizer });
      const route = this.api.addRoute(key, { integration });
      accept(
        route,
        "APIG4",
        "API Gateway authorizes only $connect, and hands its verdict to the other routes.",
      );
      return route;
    });
    const stage = new WebSocketStage(this, "Stage", {
      webSocketApi: this.api,
      stageName: name,
      autoDeploy: true,
      throttle: { rateLimit: throttle.perSecond, burstLimit: throttle.burst },
    });
    // So that its first deployment has them all.
    stage.node.addDependency(...routes);
    accept(
      stage,
      "APIG1",
      "A WebSocket API logs through one role for the whole account, which no stage may own.",
    );
  }
}

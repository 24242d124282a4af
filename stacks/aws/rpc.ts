import { HttpApi, HttpMethod } from "aws-cdk-lib/aws-apigatewayv2";
import { HttpLambdaIntegration } from "aws-cdk-lib/aws-apigatewayv2-integrations";
import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { Construct } from "constructs";
import type { Build } from "./build.js";
import { accept } from "./findings.js";
import { addHttpStage } from "./http-stage.js";
import { RegionalFunctions } from "./regional-functions.js";
import type { Relay } from "./relay.js";
import type { State } from "./state.js";

export interface RpcProps {
  build: Build;
  state: State;
  /** Default: none, so pages are given no socket to open. */
  relay?: Relay;
}

/** The HTTP API: calls over HTTP, pages' tokens and devices' enrolment, all under /_skerry/. */
export class Rpc extends Construct {
  readonly api: HttpApi;
  readonly domainName: string;
  /** Runs the app's `authenticate` hook, and its services for calls over HTTP. Grant it what they need. */
  readonly handler: LambdaFunction;

  constructor(scope: Construct, id: string, props: RpcProps) {
    super(scope, id);
    const { prefix, region } = props.build.stage;
    this.handler = new RegionalFunctions(this, "rpc", props).get("http");
    this.api = new HttpApi(this, "Api", { apiName: `${prefix}rpc`, createDefaultStage: false });
    this.domainName = `${this.api.apiId}.execute-api.${region}.amazonaws.com`;

    const routes = this.api.addRoutes({
      path: "/_skerry/{proxy+}",
      methods: [HttpMethod.ANY],
      integration: new HttpLambdaIntegration("Http", this.handler),
    });
    for (const route of routes)
      accept(route, "APIG4", "The function checks tokens itself, since it is also where a caller gets one.");
    addHttpStage(this, props.build, { api: this.api, routes, logName: "requests" });
  }
}

import { CfnOutput, Stack } from "aws-cdk-lib";
import { DomainName, HttpApi, HttpRoute, HttpRouteKey } from "aws-cdk-lib/aws-apigatewayv2";
import { HttpLambdaIntegration } from "aws-cdk-lib/aws-apigatewayv2-integrations";
import { Certificate, CertificateValidation } from "aws-cdk-lib/aws-certificatemanager";
import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { ARecord, HostedZone, RecordTarget } from "aws-cdk-lib/aws-route53";
import { ApiGatewayv2DomainProperties } from "aws-cdk-lib/aws-route53-targets";
import { Construct } from "constructs";
import type { Domain } from "../../functions/aws-settings.js";
import type { Build } from "./build.js";
import { accept } from "./findings.js";
import { addHttpStage } from "./http-stage.js";

/** The tunnels' own origin: an HTTP API with no cache before it, under a wildcard domain if the stage has one. */
export class Tunnels extends Construct {
  readonly api: HttpApi;
  /** With "*." where each tunnel has a host name. */
  readonly url: string;

  /** @internal */
  constructor(
    scope: Construct,
    id: string,
    private readonly build: Build,
  ) {
    super(scope, id);
    const { prefix, region, tunnelDomain } = build.stage;
    this.api = new HttpApi(this, "Api", {
      apiName: `${prefix}tunnels`,
      createDefaultStage: false,
      disableExecuteApiEndpoint: tunnelDomain && true,
    });
    this.url = `https://${tunnelDomain ? `*.${tunnelDomain.name}` : `${this.api.apiId}.execute-api.${region}.amazonaws.com`}`;
  }

  /** @internal A step of its own, since the function must be told the address first. */
  routeTo(handler: LambdaFunction): void {
    const integration = new HttpLambdaIntegration("Tunnel", handler);
    const route = new HttpRoute(this, "Route", {
      httpApi: this.api,
      routeKey: HttpRouteKey.DEFAULT,
      integration,
    });
    accept(route, "APIG4", "The function checks tokens and tickets itself, and a tunnel may be public.");
    const { tunnelDomain } = this.build.stage;
    addHttpStage(this, this.build, {
      api: this.api,
      routes: [route],
      logName: "tunnel-requests",
      domainName: tunnelDomain && this.#domain(tunnelDomain),
    });
  }

  #domain({ name, certificateArn, hostedZoneId }: Domain): DomainName {
    const wildcard = `*.${name}`;
    const zone = hostedZoneId
      ? HostedZone.fromHostedZoneAttributes(this, "Zone", { hostedZoneId, zoneName: name })
      : undefined;
    const certificate = certificateArn
      ? Certificate.fromCertificateArn(this, "Certificate", certificateArn)
      : new Certificate(this, "Certificate", {
          domainName: wildcard,
          validation: CertificateValidation.fromDns(zone),
        });
    const domain = new DomainName(this, "Domain", { domainName: wildcard, certificate });
    const { regionalDomainName: value, regionalHostedZoneId } = domain;
    const target = RecordTarget.fromAlias(new ApiGatewayv2DomainProperties(value, regionalHostedZoneId));
    if (zone) new ARecord(this, "Record", { zone, recordName: "*", target });
    else
      new CfnOutput(Stack.of(this), "TunnelDomainTarget", {
        value,
        description: `Point ${wildcard} at this`,
      });
    return domain;
  }
}

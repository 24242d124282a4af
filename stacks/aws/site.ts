import { CfnOutput, Stack, Stage, Token, type App } from "aws-cdk-lib";
import { Certificate, CertificateValidation, type ICertificate } from "aws-cdk-lib/aws-certificatemanager";
import * as cloudfront from "aws-cdk-lib/aws-cloudfront";
import { HttpOrigin } from "aws-cdk-lib/aws-cloudfront-origins";
import { ARecord, AaaaRecord, HostedZone, RecordTarget, type IHostedZone } from "aws-cdk-lib/aws-route53";
import { CloudFrontTarget } from "aws-cdk-lib/aws-route53-targets";
import { Construct } from "constructs";
import type { Domain } from "../../functions/aws-settings.js";
import { distributionRules } from "../../functions/edge/distribution.js";
import { behaviourOptions } from "./behaviours.js";
import type { Build } from "./build.js";
import type { Console } from "./console.js";
import { EDGE_HOME } from "./edge-stack.js";
import { Edge } from "./edge.js";
import { acceptDistribution } from "./findings.js";
import { RegionalFunctions } from "./regional-functions.js";
import type { Relay } from "./relay.js";
import type { Rpc } from "./rpc.js";
import type { State } from "./state.js";

export interface SiteProps {
  build: Build;
  state: State;
  relay: Relay;
  rpc: Rpc;
  console: Console;
}

// Records are given whole names, so the zone's own is never needed and need not be looked up.
const zoneOf = (scope: Construct, name: string, hostedZoneId: string): IHostedZone =>
  HostedZone.fromHostedZoneAttributes(scope, "Zone", { hostedZoneId, zoneName: name });

/** The app's one address: a distribution with the site behind the edge proxy, and the HTTP API under /_skerry/. */
export class Site extends Construct {
  readonly distribution: cloudfront.Distribution;
  /** Absent for an app that has no site. */
  readonly edge: Edge | undefined;
  readonly url: string;

  /** @internal */
  constructor(scope: Construct, id: string, props: SiteProps) {
    super(scope, id);
    const { build, rpc } = props;
    const { app, stage } = build;
    const { domain } = stage;
    const edge = (this.edge = app.site && new Edge(this, "Edge", { build }));
    const origin = new HttpOrigin(rpc.domainName);
    const apiRules = distributionRules(app.site).behaviours.filter((rule) => rule.origin === "api");
    const api = Object.fromEntries(
      apiRules.map((rule) => [rule.pathPattern, { ...behaviourOptions(this, stage, rule), origin }]),
    );

    this.distribution = new cloudfront.Distribution(this, "Distribution", {
      comment: `${app.name} (${stage.name})`,
      // With no site, the HTTP API answers 404 for the other paths.
      defaultBehavior: edge?.behavior ?? (Object.values(api)[0] as cloudfront.BehaviorOptions),
      additionalBehaviors: api,
      errorResponses: edge?.errorResponses,
      httpVersion: cloudfront.HttpVersion.HTTP2_AND_3,
      ...(domain && { domainNames: [domain.name], certificate: this.#certificate(domain, build) }),
    });
    props.console.redirectFrom(this.distribution, origin);
    acceptDistribution(this.distribution, { hasDomain: domain !== undefined });
    this.url = `https://${domain?.name ?? this.distribution.distributionDomainName}`;

    if (domain?.hostedZoneId) {
      const target = RecordTarget.fromAlias(new CloudFrontTarget(this.distribution));
      const record = { zone: zoneOf(this, domain.name, domain.hostedZoneId), target };
      new ARecord(this, "Ipv4", record);
      new AaaaRecord(this, "Ipv6", record);
    } else if (domain) {
      const description = `Point ${domain.name} at this`;
      new CfnOutput(Stack.of(this), "DomainTarget", { value: this.distribution.domainName, description });
    }
    // Only these know the site's address. If the relay or the HTTP API did, the stacks would form a cycle.
    if (edge) new RegionalFunctions(this, "site", { ...props, site: { url: this.url, edge } });
  }

  #certificate({ name, certificateArn, hostedZoneId = "" }: Domain, { stage }: Build): ICertificate {
    if (certificateArn) return Certificate.fromCertificateArn(this, "Certificate", certificateArn);
    const { account } = Stack.of(this);
    const stack = new Stack(Stage.of(this) as App, `${stage.prefix}certificate`, {
      env: { account: Token.isUnresolved(account) ? undefined : account, region: EDGE_HOME },
    });
    // Named after the domain, so that a new domain is a new output, which the distribution is sure to read.
    return new Certificate(stack, name, {
      domainName: name,
      validation: CertificateValidation.fromDns(zoneOf(stack, name, hostedZoneId)),
    });
  }
}

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Template } from "aws-cdk-lib/assertions";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Skerry, buildApp } from "../../../stacks/aws/index.js";
import { stageOf } from "../../../stacks/aws/stage.js";
import { bundleFunction } from "../../../stacks/bundle/lambda.js";
import { TANKS, filesMatching } from "../../support/assembly/synthesize.js";
import { tempFolder } from "../../support/folders.js";
import { synthesize } from "../../support/assembly/templates.js";
import { testConsoleTemplates } from "./console-template.js";
import { AWS, CERTIFICATE } from "./stages.js";

let build, assembly;
const [DEV, PROD, OWN] = [/^tanks-dev-/, /^tanks-prod-/, /^tanks-own-/];
const functionNamed = (name) => assembly.all("Lambda::Function").find((fn) => fn.FunctionName === name);
const folderOf = (fn) => fn.stack.assets[fn.Code.S3Key];
const statementsOf = ({ Role, stack }) =>
  assembly
    .all("IAM::Policy")
    .filter((policy) => policy.stack === stack && policy.Roles[0].Ref === Role["Fn::GetAtt"][0])
    .flatMap(({ PolicyDocument }) => PolicyDocument.Statement);

// Bundled once: the stages differ in their templates, which is all that these tests read of them.
beforeAll(async () => {
  build = await buildApp({ root: TANKS });
  assembly = synthesize((app) => {
    for (const name of ["dev", "prod", "own"]) {
      const stage = stageOf({ ...build.app, aws: AWS }, name);
      const site = { ...build.site, weightsBucket: `${name}-{account}` };
      new Skerry(app, name, { build: { ...build, stage, site } });
    }
  });
}, 300_000);
afterAll(() => assembly?.remove());

test("a stage is seven stacks that deploy in order, with no cycle and no look-up", () => {
  expect(assembly.stacks.filter(({ name }) => DEV.test(name)).map((s) => `${s.name} ${s.region}`)).toEqual([
    "tanks-dev-edge us-east-1",
    "tanks-dev-state eu-west-1",
    "tanks-dev-relay eu-west-1",
    "tanks-dev-rpc eu-west-1",
    "tanks-dev-console eu-west-1",
    "tanks-dev-site eu-west-1",
    "tanks-dev-monitoring eu-west-1",
  ]);
  for (const { template } of assembly.stacks) expect(() => Template.fromJSON(template)).not.toThrow();
  expect(JSON.parse(readFileSync(join(assembly.directory, "manifest.json"), "utf8")).missing).toBeUndefined();
});

test("the demo's guest access and link switch are in no file of the assembly, and the same search finds it in the demo's bundle", async () => {
  const guest = /\bguest\b/i;
  expect(filesMatching(folderOf(functionNamed("tanks-dev-http")), /operator-password/)).not.toEqual([]);
  expect(filesMatching(assembly.directory, guest).filter((file) => !file.endsWith(".zip"))).toEqual([]);

  expect(filesMatching(assembly.directory, /Ask a gauge/)).not.toEqual([]);
  expect(filesMatching(assembly.directory, /demo\/links|Cut the link/)).toEqual([]);

  const outDir = tempFolder();
  await bundleFunction("http", {
    app: build.app,
    root: TANKS,
    configFile: join(TANKS, "demo.config.ts"),
    outDir,
  });
  expect(filesMatching(outDir, guest)).not.toEqual([]);
});

test("only the relay, tunnel, upkeep and the HTTP function hold the app's code, and only those that need it the store's", () => {
  const ours = assembly
    .all("Lambda::Function", DEV)
    .filter(({ Role }) => /Role(?!.*Service)/.test(Role["Fn::GetAtt"][0]));
  const holding = (pattern) =>
    ours
      .filter((fn) => filesMatching(folderOf(fn), pattern).length > 0)
      .map((fn) => fn.FunctionName ?? fn.id);
  expect(holding(/did not answer\. It may be offline/)).toEqual([
    "tanks-dev-relay",
    "tanks-dev-tunnel",
    "tanks-dev-upkeep",
    "tanks-dev-http",
  ]);
  expect(holding(/cluster_enabled/)).toContain("tanks-dev-fanout");
  expect(holding(/cluster_enabled/).filter((name) => /authorizer|request|response/.test(name))).toEqual([]);
  expect(holding(/libsql|hypercore-storage/)).toEqual([]);
});

test("the edge functions keep Lambda@Edge's rules", () => {
  const [{ DistributionConfig }] = assembly.all("CloudFront::Distribution", /^tanks-dev-site/);
  const associations = DistributionConfig.DefaultCacheBehavior.LambdaFunctionAssociations;
  expect(associations.map(({ EventType }) => EventType).sort()).toEqual([
    "origin-request",
    "origin-response",
    "viewer-request",
    "viewer-response",
  ]);
  for (const { LambdaFunctionARN } of associations) {
    const { StackName, Region, OutputName } = LambdaFunctionARN["Fn::GetStackOutput"];
    const { template, region } = assembly.stacks.find(({ name }) => name === StackName);
    expect([Region, region]).toEqual(["us-east-1", "us-east-1"]);
    const version = template.Resources[template.Outputs[OutputName].Value.Ref];
    expect(version).toMatchObject({ Type: "AWS::Lambda::Version", DeletionPolicy: "Retain" });

    const { Role, Architectures, Runtime, MemorySize, Timeout, ...rest } =
      template.Resources[version.Properties.FunctionName.Ref].Properties;
    expect({ Architectures, Runtime, MemorySize }).toEqual({
      Architectures: ["x86_64"],
      Runtime: "nodejs24.x",
      MemorySize: 128,
    });
    expect(Timeout).toBeLessThanOrEqual(30);
    // So no environment, layer, VPC, tracing, dead-letter queue or larger disk.
    expect(Object.keys(rest).sort()).toEqual(["Code", "Handler", "LoggingConfig"]);
    const trust = template.Resources[Role["Fn::GetAtt"][0]].Properties.AssumeRolePolicyDocument.Statement;
    expect(trust.flatMap(({ Principal }) => Principal.Service).sort()).toEqual([
      "edgelambda.amazonaws.com",
      "lambda.amazonaws.com",
    ]);
  }
});

test("the version's header is in the cache key, and the API is not cached", () => {
  const [{ DistributionConfig }] = assembly.all("CloudFront::Distribution", /^tanks-dev-site/);
  const [{ id, CachePolicyConfig }] = assembly.all("CloudFront::CachePolicy", DEV);
  expect(DistributionConfig.DefaultCacheBehavior.CachePolicyId).toEqual({ Ref: id });
  const { HeadersConfig } = CachePolicyConfig.ParametersInCacheKeyAndForwardedToOrigin;
  expect(HeadersConfig).toMatchObject({ Headers: expect.arrayContaining(["x-skerry-version"]) });
  expect(CachePolicyConfig).toMatchObject({ MinTTL: 0, DefaultTTL: 0 });
  expect(DistributionConfig.CacheBehaviors).toContainEqual(
    expect.objectContaining({
      PathPattern: "/_skerry/*",
      ViewerProtocolPolicy: "https-only",
      // The managed policies CachingDisabled, AllViewerExceptHostHeader and SecurityHeadersPolicy.
      CachePolicyId: "4135ea2d-6df8-44a3-9df3-4b5a84be39ad",
      OriginRequestPolicyId: "b689b0a8-53d0-40ab-baf2-68738e2966ac",
      ResponseHeadersPolicyId: "67f7725c-6f97-4210-82d7-5512b31e9d03",
    }),
  );
});

test("a build's files are uploaded before the distribution uses them, and the last build's are kept", () => {
  const [{ resource, stack }] = assembly.all("CloudFront::Distribution", /^tanks-dev-site/);
  const [id, upload] = Object.entries<any>(stack.template.Resources).find(
    ([, { Type }]) => Type === "Custom::CDKBucketDeployment",
  );
  expect(resource.DependsOn).toContain(id);
  expect(upload.Properties.Prune).toBe(false);
});

testConsoleTemplates(() => assembly.directory);

test("only the functions that answer calls, and the rollout's, may read metrics", () => {
  const mayRead = (fn) => statementsOf(fn).some(({ Action }) => Action.includes("cloudwatch:GetMetricData"));
  const readers = assembly.all("Lambda::Function", DEV).filter((fn) => fn.FunctionName && mayRead(fn));
  expect(readers.map((fn) => fn.FunctionName.replace(DEV, ""))).toEqual(["relay", "http", "rollout"]);
});

test("regional functions run Node 24 on arm64, and their logs expire", () => {
  const named = assembly.all("Lambda::Function", DEV).filter(({ FunctionName }) => FunctionName);
  expect(named.length).toBeGreaterThanOrEqual(6);
  for (const { Runtime, Architectures, LoggingConfig, stack } of named) {
    expect([Runtime, ...Architectures]).toEqual(["nodejs24.x", "arm64"]);
    expect(stack.template.Resources[LoggingConfig.LogGroup.Ref].Properties.RetentionInDays).toBe(30);
  }
});

test("MemoryDB has TLS, a replica, snapshots and no eviction, and is kept with all it stands on", () => {
  const [cluster] = assembly.all("MemoryDB::Cluster", PROD);
  expect(cluster).toMatchObject({ TLSEnabled: true, NumReplicasPerShard: 1, SnapshotRetentionLimit: 7 });
  expect(assembly.all("MemoryDB::ParameterGroup", PROD)).toMatchObject([
    { ParameterGroupName: cluster.ParameterGroupName, Parameters: { "maxmemory-policy": "noeviction" } },
  ]);
  expect(JSON.stringify(assembly.all("MemoryDB::User", PROD)[0].AuthenticationMode)).toContain(
    "{{resolve:secretsmanager:",
  );

  const { Resources } = cluster.stack.template;
  const beneath = new Set([cluster.id]);
  for (const id of beneath)
    for (const other of Object.keys(Resources))
      if (JSON.stringify(Resources[id]).includes(`"${other}"`)) beneath.add(other);
  expect([...beneath].filter((id) => Resources[id].DeletionPolicy !== "RetainExceptOnCreate")).toEqual([]);
  const subnets = [...beneath].filter((id) => Resources[id].Type === "AWS::EC2::Subnet");
  expect(subnets.map((id) => Resources[id].Properties.AvailabilityZoneId)).toEqual(["euw1-az1", "euw1-az2"]);
});

test("each subnet of the functions has a way out through NAT, and in prod its own zone's", () => {
  for (const [stage, count] of [
    [DEV, 1],
    [PROD, 2],
  ]) {
    const exits = assembly.all("EC2::Route", stage).filter(({ NatGatewayId }) => NatGatewayId);
    expect(exits).toHaveLength(2);
    expect(new Set(exits.map(({ NatGatewayId }) => NatGatewayId.Ref)).size).toBe(count);
  }
  expect(functionNamed("tanks-dev-relay").VpcConfig.SubnetIds).toHaveLength(2);
  expect(functionNamed("tanks-dev-authorizer").VpcConfig).toBeUndefined();
});

test("a Redis of one's own takes MemoryDB's place, and is checked as it is deployed", () => {
  expect([...assembly.all("MemoryDB::Cluster", OWN), ...assembly.all("EC2::VPC", OWN)]).toEqual([]);
  expect(functionNamed("tanks-own-relay")).toMatchObject({
    Environment: { Variables: { SKERRY_REDIS_SECRET: "team/redis-url" } },
    VpcConfig: { SubnetIds: ["subnet-0a1b2c3d"], SecurityGroupIds: ["sg-0a1b2c3d"] },
  });
  const { Resources } = functionNamed("tanks-own-store-check").stack.template;
  expect(Object.values<any>(Resources).map(({ Type }) => Type)).toContain("Custom::Trigger");
});

test("no role allows an action by wildcard, and every resource only where AWS offers nothing narrower", () => {
  const statements = assembly
    .all("Lambda::Function", DEV)
    .filter(({ FunctionName, id }) => FunctionName || /^(viewer|origin)/.test(id))
    .flatMap(statementsOf)
    .filter(({ Effect }) => Effect === "Allow");
  expect(statements.flatMap(({ Action }) => Action).filter((action) => action.includes("*"))).toEqual([]);
  const anywhere = statements.filter(({ Resource }) => Resource === "*").flatMap(({ Action }) => Action);
  expect([...new Set(anywhere.filter((action) => !action.startsWith("ec2:")))]).toEqual([
    "cloudwatch:GetMetricData",
  ]);
});

test("no two stages give one name to two things", () => {
  const names = assembly.stacks.flatMap(({ template }) =>
    Object.values<any>(template.Resources).flatMap(({ Type, Properties = {} }) => {
      const { CachePolicyConfig, OriginAccessControlConfig } = Properties;
      return Object.entries({ ...Properties, ...CachePolicyConfig, ...OriginAccessControlConfig })
        .filter(([key]) =>
          /^(|Function|Bucket|LogGroup|Cluster|User|ACL|\w+Group|Alarm|Dashboard)Name$/.test(key),
        )
        .filter(([, value]) => typeof value === "string" && !/^Custom|Authorizer$|RecordSet$/.test(Type))
        .map(([key, value]) => `${Type} ${key} ${value}`);
    }),
  );
  expect(names.length).toBeGreaterThan(100);
  expect(names.filter((name, i) => names.indexOf(name) !== i)).toEqual([]);
});

test("a domain gets its certificate in us-east-1, and its records", () => {
  const [certificate] = assembly.all("CertificateManager::Certificate", /-certificate$/);
  expect(certificate).toMatchObject({ DomainName: "tanks.example.com", stack: { region: "us-east-1" } });
  expect(assembly.all("Route53::RecordSet", /-site$/).map(({ Name, Type }) => `${Type} ${Name}`)).toEqual([
    "A tanks.example.com.",
    "AAAA tanks.example.com.",
  ]);
  const [{ DistributionConfig, stack }] = assembly.all("CloudFront::Distribution", /^tanks-own-site/);
  expect(DistributionConfig).toMatchObject({
    Aliases: ["own.example.com"],
    ViewerCertificate: { AcmCertificateArn: CERTIFICATE, MinimumProtocolVersion: "TLSv1.2_2021" },
  });
  expect(stack.template.Outputs.Url.Value).toBe("https://own.example.com");
});

test("tunnels get a wildcard domain, or else paths on an origin of their own", () => {
  const urlOf = (stage) => functionNamed(`tanks-${stage}-relay`).Environment.Variables.SKERRY_TUNNEL_URL;
  expect(urlOf("prod")).toBe("https://*.example.net");
  expect(JSON.stringify(urlOf("dev"))).toMatch(/RelayTunnelsApi.*execute-api/);
  for (const type of [
    "CertificateManager::Certificate",
    "ApiGatewayV2::DomainName",
    "ApiGatewayV2::ApiMapping",
  ])
    expect(assembly.all(type, /-relay$/)).toHaveLength(1);
  expect(assembly.all("Route53::RecordSet", /-relay$/)).toMatchObject([
    { Name: "*.example.net.", Type: "A" },
  ]);
});

test("the three APIs are throttled, and each alarm can reach the topic", () => {
  expect(assembly.all("ApiGatewayV2::Stage", DEV)).toMatchObject(
    Array(3).fill({
      AutoDeploy: true,
      DefaultRouteSettings: { ThrottlingRateLimit: 2000, ThrottlingBurstLimit: 1000 },
    }),
  );
  const alarms = assembly.all("CloudWatch::Alarm", PROD);
  expect(alarms.map(({ MetricName }) => MetricName)).toContain("StoreFull");
  const [topic] = assembly.all("SNS::Topic", PROD);
  for (const { AlarmActions } of alarms) expect(AlarmActions).toEqual([{ Ref: topic.id }]);
  expect(assembly.all("SNS::TopicPolicy", PROD)[0].PolicyDocument.Statement).toContainEqual(
    expect.objectContaining({ Effect: "Allow", Principal: { Service: "cloudwatch.amazonaws.com" } }),
  );
});

test("every finding that the stacks accept gives its reason", () => {
  const reasons = assembly.app.node
    .findAll()
    .flatMap(({ node }) => node.metadata.filter(({ type }) => type === "aws:cdk:acknowledged-rules"))
    .flatMap(({ data }) => Object.entries(data).filter(([id]) => id.includes("AwsSolutions")));
  expect(reasons.length).toBeGreaterThan(0);
  for (const [, reason] of reasons) expect(reason).toMatch(/^[A-Z].{30,}\.$/);
});

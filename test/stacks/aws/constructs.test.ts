import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { App, Stack } from "aws-cdk-lib";
import { Distribution } from "aws-cdk-lib/aws-cloudfront";
import { HttpOrigin } from "aws-cdk-lib/aws-cloudfront-origins";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkApp } from "../../../functions/app.js";
import { accept } from "../../../stacks/aws/findings.js";
import { FUNCTIONS } from "../../../stacks/aws/function-table.js";
import { Edge, Relay, Rpc, Skerry, State, buildApp } from "../../../stacks/aws/index.js";
import { shortName, stageOf } from "../../../stacks/aws/stage.js";
import { synthesize } from "../../support/assembly/templates.js";
import { tempFolder } from "../../support/folders.js";

// A synthesis takes seconds of processor time, which a busy machine stretches.
vi.setConfig({ testTimeout: 240_000 });

const env = { account: "111122223333", region: "eu-west-1" };
const FOLDERS = { versions: { one: { dir: "site" } } };
const BACKENDS = { versions: { one: { domainName: "one.example.com" } } };

/** A build with nothing in its bundles, for tests that read only templates. */
function unbundled(config, stageName = "dev") {
  const code = tempFolder();
  writeFileSync(join(code, "index.mjs"), "");
  const each = (names) => Object.fromEntries(names.map((name) => [name, code]));
  const app = checkApp({
    name: "shop",
    ...config,
    aws: { region: env.region, edgeRegions: [], ...config.aws },
  });
  const site = app.site && {
    files: app.site.versions.one["dir"] && code,
    functions: each(["viewer-request", "origin-request", "origin-response", "viewer-response"]),
    weightsBucket: "shop-{account}",
  };
  return { app, stage: stageOf(app, stageName), functions: each(Object.keys(FUNCTIONS)), site };
}

/** In a CDK app that sets none of Skerry's feature flags. */
function inOwnStack(define) {
  const assembly = synthesize((app) => define(new Stack(app, "Own", { env })), {
    "@aws-cdk/core:validateAgainstDefaultRules": true,
  });
  onTestFinished(assembly.remove);
  return assembly;
}

function ownDistribution(stack, defaultBehavior) {
  const distribution = new Distribution(stack, "Front", { defaultBehavior });
  for (const rule of ["CFR1", "CFR2", "CFR3", "CFR4"]) accept(distribution, rule, "It is not Skerry's.");
  return distribution;
}

test("the edge attaches to a distribution that is there, and brings no VPC and no store", () => {
  const { all, stacks } = inOwnStack((stack) => {
    const distribution = ownDistribution(stack, { origin: new HttpOrigin("old.example.com") });
    new Edge(stack, "Edge", { build: unbundled({ site: FOLDERS }) }).attachTo(distribution, "/shop/*");
  });
  expect(stacks.map(({ name, region }) => `${name} ${region}`)).toEqual([
    "shop-dev-edge us-east-1",
    "Own eu-west-1",
  ]);
  const [{ DistributionConfig: config, resource }] = all("CloudFront::Distribution");
  expect(config.DefaultCacheBehavior.LambdaFunctionAssociations).toBeUndefined();
  expect(
    config.CacheBehaviors.map((one) => [one.PathPattern, one.LambdaFunctionAssociations.length]),
  ).toEqual([
    ["/shop/*", 4],
    ["/_assets/*.sk-*", 4],
  ]);
  expect(config.CacheBehaviors[0].LambdaFunctionAssociations[0].LambdaFunctionARN).toHaveProperty(
    "Fn::GetStackOutput",
  );
  expect(resource.DependsOn).toContainEqual(expect.stringContaining("UploadCustomResource"));
  const types = stacks.flatMap(({ template }) =>
    Object.values<any>(template.Resources).map(({ Type }) => Type),
  );
  expect(types.filter((type) => /EC2|MemoryDB|ApiGateway/.test(type))).toEqual([]);
});

test("a site whose versions are all backends needs no bucket for files", () => {
  const { all } = inOwnStack((stack) =>
    ownDistribution(stack, new Edge(stack, "Edge", { build: unbundled({ site: BACKENDS }) }).behavior),
  );
  expect(all("CloudFront::Distribution")[0].DistributionConfig.Origins).toMatchObject([
    { DomainName: "one.example.com", CustomOriginConfig: { OriginProtocolPolicy: "https-only" } },
  ]);
  expect(all("S3::Bucket").map(({ id }) => id)).toEqual([expect.stringContaining("Weights")]);
});

test.for([
  [Relay, ["shop-dev-relay", "shop-dev-tunnels"]],
  [Rpc, ["shop-dev-rpc"]],
])("each API works in one stack with the state alone: %#", ([Api, names]: any) => {
  const build = unbundled({});
  const { all } = inOwnStack(
    (stack) => new Api(stack, "Api", { build, state: new State(stack, "State", { build }) }),
  );
  expect(all("ApiGatewayV2::Api").map(({ Name }) => Name)).toEqual(names);
});

test("an app with no site and the longest names still fits AWS's rules for names", () => {
  const name = `a--${"b".repeat(28)}-`;
  const build = unbundled({ name, aws: { stages: { twelveletter: {} } } }, "twelveletter");
  const { all, stacks, remove } = synthesize((app) => new Skerry(app, "Skerry", { build }));
  onTestFinished(remove);
  expect(stacks.filter((stack) => stack.name.endsWith("-edge"))).toEqual([]);
  expect(all("MemoryDB::Cluster")[0].ClusterName).toMatch(/^(?=.{1,40}$)[a-z](-?[a-z0-9])*$/);
  expect(shortName(build.stage)).not.toBe(shortName({ ...build.stage, prefix: `${name}-twelvelettex-` }));
});

test("restoring a snapshot makes a cluster with a new name and id, since the last one is kept", () => {
  const clusterOf = (memoryDb) => {
    const stack = new Stack(new App({ outdir: tempFolder() }), "Own", { env });
    return new State(stack, "State", { build: unbundled({ aws: { memoryDb } }) }).memoryDb.cluster;
  };
  const [first, restored] = [clusterOf({}), clusterOf({ restoreFrom: "monday" })];
  expect(restored.snapshotName).toBe("monday");
  expect(restored.clusterName).not.toBe(first.clusterName);
  expect(restored.node.id).not.toBe(first.node.id);
});

const ARN = "arn:aws:acm:eu-west-1:111122223333:certificate/0a1b";
const inProd = (prod) => ({ stages: { prod } });
const zoned = { domain: { name: "a.example.com", hostedZoneId: "Z1" } };

test.for([
  [{ region: "Ireland" }, /aws\.region: expected a commercial region/],
  [{ region: "cn-north-1" }, /aws\.region: .*no Lambda@Edge/],
  [{ domain: zoned.domain }, /aws\.domain: not a known setting/],
  [
    inProd({ domain: { name: "https://a.example.com", hostedZoneId: "Z1" } }),
    /prod\.domain\.name: .*without scheme/,
  ],
  [inProd({ domain: { name: "a.example.com" } }), /prod\.domain: needs a certificateArn, a hostedZoneId/],
  [inProd({ domain: { name: "a.example.com", certificateArn: ARN } }), /certificateArn: .* in us-east-1/],
  [{ stages: { dev: zoned, prod: zoned } }, /prod\.domain\.name: the stage dev has it/],
  [{ stages: { "my-stage": {} } }, /stages\.my-stage: expected up to 12/],
  [{ memoryDb: { replicas: 6 } }, /memoryDb\.replicas: .*from 0 to 5/],
  [{ memoryDb: {}, redis: { secretName: "url" } }, /aws\.redis: takes the place of memoryDb/],
  [{ throttle: { perSecond: 0, burst: 1 } }, /throttle\.perSecond: .*1 or more/],
  [{ logRetentionDays: 10 }, /logRetentionDays: expected one of 1, 3, 5, 7, 14/],
])("the setting %j is refused, with its rule", ([aws, message]: any) => {
  expect(() => checkApp({ name: "shop", aws })).toThrow(message);
});

test("a Redis URL put where its secret's name belongs is refused without being repeated", () => {
  const refusal = () => checkApp({ name: "shop", aws: { redis: { secretName: "rediss://:hunter2@host" } } });
  expect(refusal).toThrow(/redis\.secretName: /);
  expect(refusal).not.toThrow(/hunter2/);
});

test.for([
  [{ aws: { region: "eu-west-9" } }, "dev", /aws\.region: "eu-west-9" is no commercial region/],
  [{}, "prdo", /no stage "prdo"\. Use dev or prod, or list it under aws\.stages/],
  [
    { site: { versions: { one: { domainName: "localhost", port: 3000 } } } },
    "dev",
    /site\.versions\.one\.domainName: CloudFront reaches only public names/,
  ],
  [
    { site: { versions: { one: { domainName: "a.example.com" } } }, aws: inProd(zoned) },
    "prod",
    /domainName: is the site's own domain/,
  ],
])("what cannot work on AWS stops the build: %j", async ([config, stage, message]: any) => {
  const root = tempFolder();
  mkdirSync(join(root, "site"));
  writeFileSync(
    join(root, "skerry.config.js"),
    `export default ${JSON.stringify({ name: "shop", ...config })};`,
  );
  await expect(buildApp({ root, stage })).rejects.toThrow(message);
});

test.for([
  [{ region: "me-central-1" }, "me-central-1", /aws\.region: MemoryDB is not known to be in me-central-1/],
  [{ memoryDb: { zoneIds: ["use1-az2", "use1-az4"] } }, env.region, /zoneIds: use1-az2 is not in eu-west-1/],
  [{ redis: { secretName: "url" } }, "us-west-2", /built for eu-west-1, so the stack Own needs env\.region/],
])("a region that does not fit stops the synthesis: %j", ([aws, region, message]: any) => {
  const stack = new Stack(new App({ outdir: tempFolder() }), "Own", { env: { region } });
  expect(() => new State(stack, "State", { build: unbundled({ aws }) })).toThrow(message);
});

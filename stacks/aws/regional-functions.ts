import { Aws, Duration, RemovalPolicy, Stack } from "aws-cdk-lib";
import { Rule, Schedule } from "aws-cdk-lib/aws-events";
import { LambdaFunction } from "aws-cdk-lib/aws-events-targets";
import { Effect, PolicyStatement, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import * as lambda from "aws-cdk-lib/aws-lambda";
import { LogGroup } from "aws-cdk-lib/aws-logs";
import { Construct } from "constructs";
import { appSecretName } from "../../functions/auth/app-secrets.js";
import { TOKEN_SECRET } from "../../functions/auth/tokens.js";
import { GATE_SECRET } from "../../functions/edge/gate.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Build } from "./build.js";
import type { Edge } from "./edge.js";
import { accept, acceptRuntime } from "./findings.js";
import { functionsOf, type FunctionSpec, type Use } from "./function-table.js";
import { WEIGHTS_KEY } from "./lambda/edge-settings.js";
import type { Environment } from "./lambda/environment.js";
import type { Relay } from "./relay.js";
import { allowSecrets } from "./secret.js";
import type { State } from "./state.js";

/** What a construct can offer its functions. */
export interface Surroundings {
  build: Build;
  state: Pick<State, "store">;
  relay?: Pick<Relay, "url" | "connectionArns" | "tunnels">;
  site?: { url: string; edge: Edge };
}

export function allow(role: Role, actions: string[], resources: string[]): void {
  role.addToPolicy(new PolicyStatement({ actions, resources }));
}

export function logGroup(scope: Construct, { stage }: Build, name: string): LogGroup {
  return new LogGroup(scope, `Logs-${name}`, {
    logGroupName: `/${stage.path}${name}`,
    retention: stage.logRetentionDays,
    removalPolicy: RemovalPolicy.DESTROY,
  });
}

/** The edge functions are bundled with the stage's region, so a stack elsewhere would not be found by them. */
export function checkRegion(scope: Construct, { stage }: Build): void {
  const { region, stackName } = Stack.of(scope);
  if (region === stage.region) return;
  const message = `aws.region: the app is built for ${stage.region}, so the stack ${stackName} needs env.region "${stage.region}".`;
  throw new SkerryError("invalid_config", message);
}

function allowNetwork(role: Role): void {
  const actions = [
    ...["Create", "Delete"].map((verb) => `ec2:${verb}NetworkInterface`),
    ...["NetworkInterfaces", "Subnets"].map((things) => `ec2:Describe${things}`),
    ...["Assign", "Unassign"].map((verb) => `ec2:${verb}PrivateIpAddresses`),
  ];
  allow(role, actions, ["*"]);
  // Only the calls of a function's own code carry this key, so Lambda alone keeps the right.
  const conditions = { Null: { "lambda:SourceFunctionArn": "false" } };
  role.addToPolicy(new PolicyStatement({ effect: Effect.DENY, actions, resources: ["*"], conditions }));
  accept(role, "IAM5[Resource::*]", "Lambda needs it to join a VPC. The function's code is denied it.");
}

/** Each gives a role one of its uses, and returns the variables that go with it. */
const PROVIDE: Record<Use, (role: Role, around: Surroundings) => Environment> = {
  tokens(role, { build }) {
    allowSecrets(role, [build.stage.path + TOKEN_SECRET]);
    return {};
  },
  app(role, { build: { app, stage } }) {
    const secrets = [
      TOKEN_SECRET,
      ...(app.site ? [GATE_SECRET] : []),
      ...(app.secrets ?? []).map(appSecretName),
    ];
    allowSecrets(
      role,
      secrets.map((name) => stage.path + name),
    );
    // By name: some are in stacks that depend on this one.
    const functions = `arn:aws:lambda:${stage.region}:${Aws.ACCOUNT_ID}:function:${stage.prefix}`;
    const invokable = functionsOf(app).filter(([, spec]) => spec.invokable);
    allow(
      role,
      ["lambda:InvokeFunction"],
      invokable.map(([name]) => functions + name),
    );
    const site = stage.domain && { SKERRY_SITE_URL: `https://${stage.domain.name}` };
    return { SKERRY_FUNCTION_PREFIX: stage.prefix, ...site };
  },
  store(role, { state: { store } }) {
    allowSecrets(role, [store.secretName]);
    if (store.placement) allowNetwork(role);
    return { SKERRY_REDIS_SECRET: store.secretName, ...(store.url && { SKERRY_REDIS_URL: store.url }) };
  },
  push(role, { relay }) {
    if (!relay) return {};
    allow(role, ["execute-api:ManageConnections"], relay.connectionArns);
    accept(role, "IAM5", "A connection's id cannot be known ahead. The API and its stage are named.");
    return { SKERRY_RELAY_URL: relay.url, SKERRY_TUNNEL_URL: relay.tunnels.url };
  },
  site(role, { build: { stage }, site }) {
    if (!site) throw new Error('Only a function whose home is "site" can use "site".');
    const { weights } = site.edge;
    allowSecrets(role, [stage.path + GATE_SECRET]);
    allow(role, ["s3:GetObject", "s3:PutObject"], [weights.arnForObjects(WEIGHTS_KEY)]);
    allow(role, ["s3:ListBucket"], [weights.bucketArn]);
    return { SKERRY_SITE_URL: site.url, SKERRY_WEIGHTS_BUCKET: weights.bucketName };
  },
  figures(role, { build: { stage } }) {
    allow(role, ["cloudwatch:GetMetricData"], ["*"]);
    accept(role, "IAM5[Resource::*]", "CloudWatch's GetMetricData takes no other resource.");
    return stage.edgeRegions ? { SKERRY_EDGE_REGIONS: stage.edgeRegions.join(" ") } : {};
  },
};

function createFunction(
  scope: Construct,
  name: string,
  spec: FunctionSpec,
  around: Surroundings,
): lambda.Function {
  const { build, state } = around;
  const { app, stage } = build;
  const role = new Role(scope, `Role-${name}`, { assumedBy: new ServicePrincipal("lambda.amazonaws.com") });
  const logs = logGroup(scope, build, name);
  logs.grantWrite(role);
  const environment: Environment = {
    SKERRY_APP: app.name,
    SKERRY_STAGE: stage.name,
    SKERRY_SECRET_PREFIX: stage.path,
  };
  for (const use of spec.uses) Object.assign(environment, PROVIDE[use](role, around));

  const runsApp = spec.uses.includes("app");
  const made = new lambda.Function(scope, name, {
    functionName: stage.prefix + name,
    code: lambda.Code.fromAsset(build.functions[name] as string),
    handler: "index.handler",
    runtime: lambda.Runtime.NODEJS_24_X,
    architecture: lambda.Architecture.ARM_64,
    memorySize: runsApp ? stage.memoryMb : 512,
    timeout: Duration.seconds(spec.timeoutSeconds),
    role,
    environment: { ...environment, ...(runsApp && { NODE_OPTIONS: "--enable-source-maps" }) },
    logGroup: logs,
    // Lambda's three lines about each invocation would cost nearly as much as the invocation.
    loggingFormat: lambda.LoggingFormat.JSON,
    systemLogLevelV2: lambda.SystemLogLevel.WARN,
  });
  acceptRuntime(made);
  const { subnetIds, securityGroupIds } = state.store.placement ?? {};
  if (subnetIds && spec.uses.includes("store"))
    (made.node.defaultChild as lambda.CfnFunction).vpcConfig = { subnetIds, securityGroupIds };
  // Lambda would keep trying for six hours, long after the next run or heartbeat has done the work.
  if (spec.invokable || spec.everyMinutes) made.configureAsyncInvoke({ maxEventAge: Duration.minutes(5) });
  if (spec.everyMinutes) {
    const schedule = Schedule.rate(Duration.minutes(spec.everyMinutes));
    new Rule(scope, `Schedule-${name}`, { schedule, targets: [new LambdaFunction(made)] });
  }
  return made;
}

/** The functions of the table that have one construct as their home. */
export class RegionalFunctions extends Construct {
  readonly #byName = new Map<string, lambda.Function>();

  constructor(scope: Construct, home: FunctionSpec["home"], around: Surroundings) {
    super(scope, "Functions");
    checkRegion(this, around.build);
    for (const [name, spec] of functionsOf(around.build.app))
      if (spec.home === home) this.#byName.set(name, createFunction(this, name, spec, around));
  }

  get(name: string): lambda.Function {
    const found = this.#byName.get(name);
    if (!found) throw new Error(`${this.node.path} has no function "${name}".`);
    return found;
  }
}

import { Aws, Duration } from "aws-cdk-lib";
import * as cloudwatch from "aws-cdk-lib/aws-cloudwatch";
import { SnsAction } from "aws-cdk-lib/aws-cloudwatch-actions";
import { PolicyStatement, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { Topic } from "aws-cdk-lib/aws-sns";
import { EmailSubscription } from "aws-cdk-lib/aws-sns-subscriptions";
import { Construct } from "constructs";
import { EDGE_HOME } from "./edge-stack.js";
import { functionsOf } from "./function-table.js";
import { NAMESPACE } from "./lambda/metrics.js";
import type { Site, SiteProps } from "./site.js";

type Dimensions = Record<string, string>;

const source =
  (namespace: string, dimensionsMap: Dimensions, more: Partial<cloudwatch.MetricProps> = {}) =>
  (metricName: string, statistic = "Sum"): cloudwatch.Metric =>
    new cloudwatch.Metric({
      namespace,
      metricName,
      dimensionsMap,
      statistic,
      period: Duration.minutes(5),
      ...more,
    });

/** A stage's alarms and its dashboard. */
export class Monitoring extends Construct {
  /** Every alarm is published here. */
  readonly topic: Topic;

  /** @internal */
  constructor(
    scope: Construct,
    id: string,
    { build, relay, rpc, site }: Omit<SiteProps, "console"> & { site: Site },
  ) {
    super(scope, id);
    const { app, stage } = build;
    this.topic = new Topic(this, "Alarms", { enforceSSL: true });
    // Enforcing TLS replaces the topic's default policy, which is what let CloudWatch publish.
    this.topic.addToResourcePolicy(
      new PolicyStatement({
        principals: [new ServicePrincipal("cloudwatch.amazonaws.com")],
        actions: ["sns:Publish"],
        resources: [this.topic.topicArn],
        conditions: { StringEquals: { "aws:SourceAccount": Aws.ACCOUNT_ID } },
      }),
    );
    if (stage.alarmEmail) this.topic.addSubscription(new EmailSubscription(stage.alarmEmail));

    const own = source(NAMESPACE, { app: app.name, stage: stage.name });
    const sockets = source("AWS/ApiGateway", { ApiId: relay.api.apiId, Stage: stage.name });
    const http = source("AWS/ApiGateway", { ApiId: rpc.api.apiId });
    const { distributionId } = site.distribution;
    const front = source(
      "AWS/CloudFront",
      { DistributionId: distributionId, Region: "Global" },
      { region: EDGE_HOME },
    );
    const functions = functionsOf(app).map(([label]) => ({
      label,
      metric: source("AWS/Lambda", { FunctionName: stage.prefix + label }, { label }),
    }));
    const ofEach = (name: string, statistic?: string): cloudwatch.Metric[] =>
      functions.map(({ metric }) => metric(name, statistic));

    const alarm = (
      name: string,
      metric: cloudwatch.IMetric,
      threshold: number,
      text: string,
    ): cloudwatch.Alarm => {
      const made = new cloudwatch.Alarm(this, name, {
        alarmName: stage.prefix + name,
        alarmDescription: text,
        metric,
        threshold,
        evaluationPeriods: 1,
        treatMissingData: cloudwatch.TreatMissingData.NOT_BREACHING,
      });
      made.addAlarmAction(new SnsAction(this.topic));
      return made;
    };
    const alarms = [
      alarm(
        "store-full",
        own("StoreFull"),
        1,
        "Appends are being refused. Add memory, or shorten retention.",
      ),
      alarm(
        "store-loss",
        own("StoreLoss"),
        1,
        "The store has lost acknowledged appends. The log names the streams.",
      ),
      alarm(
        "store-memory",
        own("StoreMemory", "Maximum"),
        80,
        "The store is 80% full. Add memory before it fills.",
      ),
      alarm(
        "logged-errors",
        own("LoggedErrors"),
        5,
        `Requests fail unexpectedly. See the logs under /${stage.path}.`,
      ),
      alarm("socket-errors", sockets("ExecutionError"), 5, "API Gateway cannot get answers from the relay."),
      alarm("api-errors", http("5xx"), 5, "The HTTP API answers with server errors."),
      ...functions.flatMap(({ label, metric }) => [
        // The authorizer refuses a handshake by throwing, so any stranger could raise its alarm.
        ...(label === "authorizer"
          ? []
          : [
              alarm(`${label}-errors`, metric("Errors"), 1, `It failed. See the log /${stage.path}${label}.`),
            ]),
        alarm(
          `${label}-throttles`,
          metric("Throttles"),
          1,
          "Lambda's concurrency is used up. Raise the quota.",
        ),
      ]),
    ];

    const graph = (
      title: string,
      left: cloudwatch.IMetric[],
      right?: cloudwatch.IMetric[],
    ): cloudwatch.IWidget => new cloudwatch.GraphWidget({ title, left, right, width: 8 });
    new cloudwatch.Dashboard(this, "Dashboard", {
      // The name is the account's, across all regions.
      dashboardName: stage.prefix + stage.region,
      widgets: [
        [new cloudwatch.AlarmStatusWidget({ alarms, width: 24, height: 4 })],
        [
          graph("Sockets", [sockets("MessageCount")], [sockets("ConnectCount"), sockets("ExecutionError")]),
          graph("Calls", [own("Calls"), own("CallErrors")], [own("CallLatency", "p99")]),
          graph("Store", [own("StoreMemory", "Maximum")], [own("StoreFull")]),
        ],
        [
          graph("Invocations", ofEach("Invocations")),
          graph("Duration, 99th percentile", ofEach("Duration", "p99")),
          graph("Errors", [...ofEach("Errors"), own("LoggedErrors")]),
        ],
        [
          graph("Site", [front("Requests")], [front("5xxErrorRate", "Average")]),
          graph("HTTP API", [http("Count")], [http("4xx"), http("5xx")]),
          graph("Concurrency", ofEach("ConcurrentExecutions", "Maximum")),
        ],
      ],
    });
  }
}

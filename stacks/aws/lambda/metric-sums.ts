import { GetMetricDataCommand, type CloudWatchClient } from "@aws-sdk/client-cloudwatch";

// GetMetricData takes no more in one request.
const QUERIES_PER_REQUEST = 500;

export interface MetricName {
  namespace: string;
  metric: string;
  labels: Record<string, string>;
}

export interface SumWindow {
  startMs: number;
  endMs: number;
  periodSeconds: number;
  timeoutMs: number;
}

interface Sum {
  sum: number;
  /** The start of the last period that has a figure, or 0. */
  newestMs: number;
}

/** Gives each series with its sum in one region. Throws unless CloudWatch answered in full. */
export async function readSums<Series extends MetricName>(
  client: CloudWatchClient,
  series: Series[],
  { startMs, endMs, periodSeconds, timeoutMs }: SumWindow,
): Promise<(Series & Sum)[]> {
  const abortSignal = AbortSignal.timeout(timeoutMs);

  async function read(batch: Series[]): Promise<(Series & Sum)[]> {
    const MetricDataQueries = batch.map(({ namespace, metric, labels }, index) => {
      const Dimensions = Object.entries(labels).map(([Name, Value]) => ({ Name, Value }));
      const Metric = { Namespace: namespace, MetricName: metric, Dimensions };
      return { Id: `m${index}`, MetricStat: { Metric, Period: periodSeconds, Stat: "Sum" } };
    });
    const query = { MetricDataQueries, StartTime: new Date(startMs), EndTime: new Date(endMs) };
    const { MetricDataResults = [] } = await client.send(new GetMetricDataCommand(query), { abortSignal });
    return batch.map((one, index) => {
      const result = MetricDataResults.find(({ Id }) => Id === `m${index}`);
      if (result?.StatusCode !== "Complete") throw new Error(result?.StatusCode ?? "no result");
      const { Values = [], Timestamps = [] } = result;
      const sum = Values.reduce((total, value) => total + value, 0);
      return { ...one, sum, newestMs: Math.max(0, ...Timestamps.map(Number)) };
    });
  }

  const batches: Series[][] = [];
  for (let from = 0; from < series.length; from += QUERIES_PER_REQUEST)
    batches.push(series.slice(from, from + QUERIES_PER_REQUEST));
  return (await Promise.all(batches.map(read))).flat();
}

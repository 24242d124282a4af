import { createServer, type IncomingMessage, type RequestListener, type Server } from "node:http";
import type { Cloud } from "../../functions/cloud.js";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import { listen } from "./listen.js";
import { METRICS_PATH, prometheusEndpoint } from "./metrics-prometheus.js";
import { startReports } from "./metrics-reports.js";
import { riemannReporter } from "./metrics-riemann.js";
import type { LocalMetrics } from "./metrics.js";

/** The ways by which a node's metrics leave it: the Prometheus endpoint, and the app's reporters. */
export class MetricOutlets {
  #endpoint: RequestListener | undefined;
  #own: { port: number; server: Server } | undefined;
  #stops: (() => Promise<void>)[] = [];
  #stopping: Promise<unknown> | undefined;

  constructor(
    private readonly metrics: LocalMetrics,
    private readonly address: string,
  ) {}

  /** Follows an app's `metric` settings from now on. If that fails, nothing has changed. */
  async load(cloud: Cloud): Promise<void> {
    const { reportPort, riemann, reporters = [] } = cloud.app.metric ?? {};
    const isMoving = reportPort !== this.#own?.port;
    const opened =
      isMoving && reportPort ? { port: reportPort, server: await this.#listen(reportPort) } : undefined;
    if (isMoving) {
      this.#shut();
      this.#own = opened;
    }
    this.#endpoint = prometheusEndpoint(this.metrics, cloud);
    this.#stopReports();
    const all = riemann ? [...reporters, riemannReporter(riemann)] : reporters;
    this.#stops = all.map((reporter) => startReports(reporter, this.metrics, cloud));
  }

  /** The endpoint, if this request to the app's port is for it. */
  listenerFor({ url }: IncomingMessage): RequestListener | undefined {
    return !this.#own && url?.split("?")[0] === METRICS_PATH ? this.#endpoint : undefined;
  }

  async close(): Promise<void> {
    this.#shut();
    this.#stopReports();
    await this.#stopping;
  }

  async #listen(port: number): Promise<Server> {
    const server = createServer((request, response) => this.#endpoint?.(request, response));
    await listen(server, port, this.address).catch(({ cause }: Error) => {
      const message = `metric.reportPort: cannot listen on port ${port} (${messageOf(cause)}). Choose another.`;
      throw new SkerryError("invalid_config", message, { cause });
    });
    return server;
  }

  #shut(): void {
    this.#own?.server.close().closeAllConnections();
  }

  #stopReports(): void {
    this.#stopping = Promise.all([this.#stopping, ...this.#stops.splice(0).map((stop) => stop())]);
  }
}

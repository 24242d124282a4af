import { LEAST_BACKLOG } from "../../shared/fleet/rows.js";
import type { AgentStatus } from "../agent.js";
import { Bell } from "../bell.js";

const HEARTBEAT_MS = 3_600_000;
const DRAIN_CHECK_MS = 1000;

/** What the cloud should not have to wait an hour for. */
function gist({ cloud, config, outbox }: AgentStatus): {
  hasBacklog: boolean;
  link?: string;
  config?: object;
} {
  const hasBacklog = Object.values(outbox.waiting).reduce((sum, n) => sum + n, 0) >= LEAST_BACKLOG;
  return { hasBacklog, link: cloud?.link, config };
}

/** Decides when the status is sent: at the start, every hour, and when there is news. */
export class Heartbeats {
  readonly #bell = new Bell();

  /** There may be news. */
  look(): void {
    this.#bell.ring();
  }

  /** `send` asks for the status at each attempt, and never rejects. */
  async run(
    status: () => AgentStatus,
    send: (status: () => AgentStatus) => Promise<void>,
    signal: AbortSignal,
  ): Promise<void> {
    let told = { hasBacklog: false };
    const tell = (): AgentStatus => {
      const now = status();
      told = gist(now);
      return now;
    };
    const hasNews = (now = status()): boolean =>
      !!now.cloud?.online && JSON.stringify(gist(now)) !== JSON.stringify(told);
    while (!signal.aborted) {
      await send(tell);
      const dueAt = performance.now() + HEARTBEAT_MS;
      do {
        const leftMs = Math.ceil(dueAt - performance.now());
        await this.#bell.wait(signal, told.hasBacklog ? Math.min(leftMs, DRAIN_CHECK_MS) : leftMs);
      } while (!signal.aborted && performance.now() < dueAt && !hasNews());
    }
  }
}

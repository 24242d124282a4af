import { join } from "node:path";
import type { Agent } from "../../../device-agent/agent.js";
import { simulatedGauge } from "../../../device-agent/simulator/gauge.js";
import { recordedReplies, serveInstrument } from "../../../device-agent/simulator/server.js";
import { DEFAULT_LINK } from "../../../device-agent/uplink/link.js";
import { packageRoot } from "../../../stacks/bundle/own-package.js";
import { fail, within } from "../deadline.js";

export interface DeviceOptions {
  /** The path of the profile of its one peripheral, "gauge". Default: the demo's, which reads "inventory" each second. */
  profile?: string;
  /** The instrument's whole replies, by whole command. Default: it is a tank gauge whose levels move. */
  replies?: Record<string, string>;
  /** Adds your own commands and decoders before the agent starts, as its `app` module would. */
  setup?(agent: Agent): unknown;
}

/** A real agent that polls a simulated instrument. */
export interface SimulatedDevice {
  agent: Agent;
  /** Cuts its link. It goes on reading, into its outbox. */
  goOffline(): void;
  /** Resolves once it is connected again. */
  goOnline(): Promise<void>;
}

export interface DevicePlace {
  cloud: string;
  data: string;
  enrolmentToken: string;
  /** Aborts when the stack closes. */
  closing: AbortSignal;
  onClose(end: () => unknown): void;
}

// Long, since under chaos an agent may have to back off several times.
const CONNECTING_MS = 60_000;

// An agent's usual five minutes would leave a lost push unrepaired for longer than any test lasts.
const KEEP_ALIVE_MS = 2000;

async function online(agent: Agent, closing: AbortSignal): Promise<void> {
  const status = (): ReturnType<Agent["status"]>["cloud"] => agent.status().cloud;
  closing.throwIfAborted();
  if (status()?.online) return;
  const connecting = new Promise<void>((resolve, reject) => {
    agent.one("online", resolve);
    closing.addEventListener("abort", () => reject(closing.reason));
  });
  await within(CONNECTING_MS, connecting, () =>
    fail(`The device ${status()?.device} did not connect: ${status()?.fault}`),
  );
}

/** Resolves once the device is enrolled and online. */
export async function startDevice(options: DeviceOptions, place: DevicePlace): Promise<SimulatedDevice> {
  const { profile = join(packageRoot, "examples/tanks/gauge.tsv"), replies, setup } = options;
  const { Agent, enrol } = await import("../../../device-agent/index.js");
  const { readProfile } = await import("../../../device-agent/profiles/parse.js");
  // A running agent only reports a bad profile, and a test would wait in vain for readings.
  await readProfile(profile);
  const instrument = await serveInstrument(replies ? recordedReplies(replies) : simulatedGauge(), 0);
  place.onClose(instrument.close);

  const peripherals = { gauge: { tcp: `127.0.0.1:${instrument.port}`, profile } };
  const agent = new Agent({ cloud: place.cloud, data: place.data, keepAliveMs: KEEP_ALIVE_MS, peripherals });
  await enrol(agent.config, place.enrolmentToken);
  place.onClose(() => agent.stop());
  await setup?.(agent);
  await agent.start();
  await online(agent, place.closing);
  return {
    agent,
    goOffline: () => agent.useLink(undefined),
    async goOnline() {
      if (!agent.status().cloud?.link) agent.useLink(DEFAULT_LINK);
      await online(agent, place.closing);
    },
  };
}

import type { FleetRolloutStatus } from "../../../shared/fleet/rollout.js";
import { isActive } from "../../../shared/rollout/progress.js";
import { describeSignal } from "../../../shared/rollout/verdict.js";
import type { SiteFlags } from "../site-call.js";
import { printable } from "../terminal.js";
import { demandChoice, withFleet, type Choice } from "./devices-choice.js";
import { print } from "./devices-output.js";
import { timeOf } from "./rollout.js";

interface StartFlags extends Choice {
  steps?: number[];
  hold?: number;
  minSamples?: number;
  tolerance?: number;
  silence?: number;
}

function* describe({ rollout, records }: FleetRolloutStatus): Generator<string> {
  if (!rollout) return yield "No rollout.";
  const { version, phase, reached, total, plan, step, checked, delivered } = rollout;
  yield `Rollout of config ${version}: ${phase}, ${reached} of ${total} devices reached (steps ${plan.steps.join(", ")}).`;
  if (!delivered) yield "  The devices are being told.";
  if (checked?.step === step) {
    if (isActive(rollout)) yield `  Waiting: ${checked.reason}.`;
    yield* checked.signals.map((signal) => `  ${describeSignal(signal)}`);
    yield* checked.faults.map(({ device, code, message }) => `  ${device} (${code}): ${message}`);
  }
  if (records.length) yield "";
  for (const { at, action, rollout: about, reason } of records)
    yield `${timeOf(at)}  ${action.padEnd(9)}  config ${about.version} at ${about.share}%: ${reason}`;
}

export async function steer(action: string, flags: SiteFlags, input?: object): Promise<void> {
  const status = await withFleet(flags, (fleet) =>
    fleet.call<FleetRolloutStatus>(`fleetRollout.${action}`, input),
  );
  const shown = action === "status" ? status : { ...status, records: [] };
  print(flags, status, () => [...describe(shown)].map(printable).join("\n"));
}

export function start(version: number, flags: StartFlags): Promise<void> {
  demandChoice(flags);
  const { tag, device: devices, steps, hold: holdMs, minSamples, tolerance, silence: silenceMs } = flags;
  return steer("start", flags, { version, tag, devices, steps, holdMs, minSamples, tolerance, silenceMs });
}

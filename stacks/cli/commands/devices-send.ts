import { v4 as uuid } from "uuid";
import type { PerDevice } from "../../../functions/fleet/bulk.js";
import { sleep } from "../../../shared/flow/timing.js";
import type { CommandStatus } from "../../../shared/protocol/devices.js";
import { messageOf, SkerryError } from "../../../shared/protocol/errors.js";
import {
  chosenDevices,
  demandChoice,
  inBatches,
  withFleet,
  type Choice,
  type Fleet,
} from "./devices-choice.js";
import { print, Progress, table } from "./devices-output.js";

type Result = PerDevice<CommandStatus>;

const isOpen = (result: Result): boolean => "state" in result && ["queued", "running"].includes(result.state);

function parseInput(text: string | undefined): unknown {
  try {
    return text === undefined ? undefined : JSON.parse(text);
  } catch (error) {
    throw new SkerryError(
      "invalid_input",
      `The input is not JSON (${messageOf(error)}). Quote it, as in '{"key":"a"}'.`,
    );
  }
}

async function waitForResults(fleet: Fleet, id: string, sent: Result[], waitMs: number): Promise<Result[]> {
  const results = new Map(sent.map((result) => [result.device, result]));
  const progress = new Progress("devices answered");
  const until = Date.now() + waitMs;
  for (let pauseMs = 50; ; pauseMs = Math.min(2 * pauseMs, 1000)) {
    const devices = [...results.values()].filter(isOpen).map(({ device }) => device);
    progress.show(results.size - devices.length, results.size);
    if (!devices.length || Date.now() >= until) break;
    await sleep(Math.min(pauseMs, until - Date.now()));
    for (const result of await inBatches<Result>(fleet, "devices.results", { devices, id }))
      results.set(result.device, result);
  }
  progress.end();
  return [...results.values()];
}

function describe(result: Result): string[] {
  if ("refused" in result) return [result.device, "refused", result.refused.message];
  const outcome =
    "error" in result ? result.error.message : "result" in result ? JSON.stringify(result.result) : "";
  return [result.device, result.state, outcome];
}

export async function run(
  name: string,
  inputText: string | undefined,
  flags: Choice & { wait?: number; ttl?: number; id?: string },
): Promise<void> {
  const { id = uuid(), ttl: ttlMs, wait = 30_000 } = flags;
  // First, since someone who wrote `send DEVICE COMMAND` needs this advice, and none about JSON.
  demandChoice(flags);
  const input = parseInput(inputText);
  const results = await withFleet(flags, async (fleet) => {
    const command = { devices: await chosenDevices(fleet, flags), id, name, input, ttlMs };
    try {
      const sent = await inBatches<Result>(
        fleet,
        "devices.sendMany",
        command,
        new Progress("commands queued"),
      );
      return await waitForResults(fleet, id, sent, wait);
    } catch (cause) {
      if (!(cause instanceof SkerryError) || ["invalid_input", "forbidden"].includes(cause.code as string))
        throw cause;
      throw new SkerryError(cause.code, `${cause.message} To go on without doubling it, add --id ${id}.`, {
        cause,
      });
    }
  });
  print(flags, { id, results }, () => table(results.map(describe)));
  if (!flags.json && results.some(isOpen))
    console.error(`Some have not answered yet. To look again, repeat this with --id ${id}.`);
  if (!results.every((result) => "state" in result && result.state === "done")) process.exitCode = 1;
}

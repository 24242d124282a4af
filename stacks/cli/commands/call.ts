import { text } from "node:stream/consumers";
import { SkerryError } from "../../../shared/protocol/errors.js";
import type { TargetFlags } from "../options.js";
import { connectTo, findTarget } from "../target.js";
import { stopSignal } from "../terminal.js";

function parseInput(json: string | undefined): unknown {
  try {
    return json === undefined ? undefined : JSON.parse(json.replace(/^\uFEFF/, ""));
  } catch (cause) {
    throw new SkerryError(
      "invalid_input",
      `The input is not JSON. Quote it for the shell, as in '{"id":1}' or '"text"'.`,
      { cause },
    );
  }
}

export async function run(
  route: string,
  json: string | undefined,
  flags: TargetFlags & { timeout?: number },
): Promise<void> {
  const input = parseInput(json === "-" ? await text(process.stdin) : json);
  const client = await connectTo(await findTarget(flags));
  const cancel = new AbortController();
  void stopSignal().then(() => cancel.abort());
  const onProgress = (value: unknown): void => console.error(`progress: ${JSON.stringify(value)}`);
  const outcome = await client.tryCall(route, input, {
    timeoutMs: flags.timeout,
    signal: cancel.signal,
    onProgress,
  });
  await client.close();
  if (!outcome.ok)
    throw new SkerryError(outcome.error.code, `${outcome.error.code}: ${outcome.error.message}`);
  console.log(JSON.stringify(outcome.value ?? null, null, process.stdout.isTTY ? 2 : 0));
}

import { once } from "node:events";
import type { Entry, From, Gap } from "../../../client-sdk/node.js";
import { dateTimeFromFormat } from "../../../shared/codecs/date-time.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import type { TargetFlags } from "../options.js";
import { connectTo, findTarget } from "../target.js";
import { stopSignal } from "../terminal.js";

function parseFrom(text: string | undefined): From {
  if (text === undefined) return { last: 10 };
  if (text === "start" || text === "now") return text;
  if (/^\d+$/.test(text)) return Number(text);
  const time = dateTimeFromFormat().decode(text);
  if (time._tag === "Right") return { since: time.right.toMillis() };
  throw new SkerryError(
    "invalid_input",
    `--from takes "start", "now", an offset, or a time such as 2027-01-31T08:00Z; got "${text}".`,
  );
}

/** Returns a promise while the pipe is full, which holds the stream back. */
function print({ offset, at, value }: Entry): Promise<unknown> | undefined {
  const line = `${JSON.stringify({ offset, at: new Date(at).toISOString(), value })}\n`;
  return process.stdout.write(line) ? undefined : once(process.stdout, "drain");
}

function onGap({ reason, expected, offset }: Gap): void {
  console.error(`gap (${reason}): expected offset ${expected}, going on at ${offset}`);
}

export async function run(
  name: string,
  flags: TargetFlags & { from?: string; follow: boolean },
): Promise<void> {
  let from = parseFrom(flags.from);
  const client = await connectTo(await findTarget(flags));
  try {
    const stream = client.stream(name);
    if (flags.follow) {
      await new Promise((resolve, onError) => {
        stream.subscribe(print, { from, onGap, onError }).then(stopSignal).then(resolve, onError);
      });
    }
    while (!flags.follow) {
      const entries = await stream.read({ from, onGap });
      for (const entry of entries) await print(entry);
      const after = entries.at(-1);
      if (!after) break;
      from = { after };
    }
  } finally {
    await client.close();
  }
}

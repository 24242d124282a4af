// One execution environment of a function. It reads invocations from stdin, and answers among its log lines.
import { readSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const [file, name] = process.env._HANDLER.split(".");
const { [name]: handler } = await import(pathToFileURL(join(process.cwd(), `${file}.mjs`)));
// A bundle that so much as looks at stdin makes it non-blocking.
process.stdin._handle.setBlocking(true);
const realNow = Date.now;
const chunk = Buffer.alloc(64 * 1024);

/** Blocks the event loop until the next one comes, which is how Lambda freezes a function. */
function nextInvocation() {
  const parts = [];
  do {
    const length = readSync(0, chunk);
    if (length === 0) process.exit(0);
    parts.push(Buffer.from(chunk.subarray(0, length)));
  } while (parts.at(-1).at(-1) !== 10);
  return JSON.parse(Buffer.concat(parts).toString());
}

for (;;) {
  const { event, context, clockAheadMs = 0 } = nextInvocation();
  Date.now = () => realNow() + clockAheadMs;
  let outcome;
  try {
    outcome = { result: await handler(event, context) };
  } catch (error) {
    outcome = { error: error.message };
  }
  await new Promise((resolve) => process.stdout.write(`\0${JSON.stringify(outcome)}\n`, resolve));
}

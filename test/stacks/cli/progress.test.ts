import { expect, onTestFinished, test, vi } from "vitest";
import { Progress } from "../../../stacks/cli/commands/devices-output.js";

/** What stderr gets from work that reports at these times. */
function outputAt(isTTY, times) {
  const written = [];
  const stderr = { isTTY, write: (text) => written.push(text) };
  const now = vi.spyOn(performance, "now").mockReturnValue(0);
  vi.spyOn(process, "stderr", "get").mockReturnValue(stderr);
  onTestFinished(() => void vi.restoreAllMocks());
  const progress = new Progress("devices told");
  for (const ms of times) {
    now.mockReturnValue(ms);
    progress.show(ms, 10_000);
  }
  progress.end();
  return written;
}

test("quick work shows no progress", () => {
  expect(outputAt(true, [100, 400])).toEqual([]);
});

test("a terminal gets one line, which is redrawn and then cleared", () => {
  expect(outputAt(true, [600, 650, 1000])).toEqual([
    "\r600 of 10,000 devices told\x1b[K",
    "\r1,000 of 10,000 devices told\x1b[K",
    "\r\x1b[K",
  ]);
});

test("a log gets a plain line every five seconds", () => {
  expect(outputAt(false, [600, 3000, 5600])).toEqual([
    "600 of 10,000 devices told\n",
    "5,600 of 10,000 devices told\n",
  ]);
});

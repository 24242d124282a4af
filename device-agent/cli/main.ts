#!/usr/bin/env node
import { SkerryError } from "../../shared/protocol/errors.js";
import { systemCode } from "../files/faults.js";
import { program } from "./program.js";
import { oneLine } from "./terminal.js";

// A reader of our output that has gone is no reason to stop taking readings.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

try {
  await program.parseAsync();
} catch (error) {
  const isExpected = error instanceof SkerryError || systemCode(error) !== undefined;
  console.error(isExpected ? oneLine((error as Error).message) : error);
  process.exitCode = 1;
}

// An app's own timers, or a parent's IPC channel, must not keep a finished command alive.
process.stdout.write("", () => process.stderr.write("", () => process.exit()));

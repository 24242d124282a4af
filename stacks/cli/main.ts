#!/usr/bin/env node
import { SkerryError } from "../../shared/protocol/errors.js";
import { skerry } from "./program.js";

// A reader such as `head` may close the pipe, which is no fault.
process.stdout.on("error", () => process.exit(0));
process.setSourceMapsEnabled(true);

try {
  await skerry.parseAsync();
} catch (error) {
  console.error(error instanceof SkerryError ? `skerry: ${error.message.replace(/\s*\n\s*/g, " ")}` : error);
  process.exit(1);
}

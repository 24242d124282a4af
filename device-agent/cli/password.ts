import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { Command } from "commander";
import { SkerryError } from "../../shared/protocol/errors.js";
import { readConfig } from "../config.js";
import { setPassword } from "../web/password.js";
import { configOption, interruptible } from "./terminal.js";

/** At a terminal it asks twice and shows nothing. Otherwise it takes the first line of stdin. */
async function readPassword(): Promise<string> {
  const terminal = process.stdin.isTTY === true;
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = interruptible(createInterface({ input: process.stdin, output, terminal }));
  const answers = lines[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    if (terminal) process.stderr.write(prompt);
    const { value = "" } = (await answers.next()) as { value?: string };
    if (terminal) process.stderr.write("\n");
    return value.replace(/^\ufeff/, "");
  };
  try {
    const password = await ask("New password: ");
    if (!terminal || !password || password === (await ask("Once more: "))) return password;
    throw new SkerryError("invalid_input", "The two passwords differ, so nothing was changed.");
  } finally {
    lines.close();
  }
}

export const passwordCommand = new Command("password")
  .description("set the web app's password, as typed or from stdin")
  .addOption(configOption())
  .action(async (options: { config: string }) => {
    const { data, web } = await readConfig(options.config);
    await setPassword(data, await readPassword());
    const advice = web ? "" : ' Switch the web app on with "skerry-agent configure --web".';
    console.log(`The password is set.${advice}`);
  });

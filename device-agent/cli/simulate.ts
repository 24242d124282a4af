import { Command } from "commander";
import * as t from "io-ts";
import { decode } from "../../shared/codecs/decode.js";
import { matching, named } from "../../shared/codecs/shapes.js";
import { readJson } from "../files/text.js";
import { INSTRUMENT_PORT } from "../peripherals/transports.js";
import { simulatedGauge } from "../simulator/gauge.js";
import { recordedReplies, serveInstrument, type Responder } from "../simulator/server.js";
import { untilAskedToStop, wholeNumber } from "./terminal.js";

const Replies = named(matching(/./s, "a command that is not empty"), t.string);

async function responder(file: string | undefined): Promise<Responder> {
  if (file === undefined) return simulatedGauge();
  return recordedReplies(decode(Replies, await readJson(file, "replies file"), `replies file ${file}`));
}

export const simulateCommand = new Command("simulate")
  .description("act as a tank gauge on a TCP port, or answer from a file of replies")
  .option("--port <n>", "0 picks a free one", wholeNumber(0, 65_535), INSTRUMENT_PORT)
  .option("--host <address>", "the address to listen on", "127.0.0.1")
  .option("--replies <file>", "a JSON object of whole commands and their whole replies")
  .option("--json", 'print {"port"} once listening')
  .action(
    async ({
      port,
      host,
      replies,
      json,
    }: {
      port: number;
      host: string;
      replies?: string;
      json?: boolean;
    }) => {
      const asked = untilAskedToStop();
      const server = await serveInstrument(await responder(replies), port, host);
      console.log(
        json ? JSON.stringify({ port: server.port }) : `Simulating an instrument at ${host}:${server.port}.`,
      );
      await asked;
      await server.close();
    },
  );

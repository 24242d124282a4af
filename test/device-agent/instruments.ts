import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { SerialPort } from "serialport";
import { onTestFinished } from "vitest";
import { findProgram } from "../../scripts/programs.js";
import { root, tempFolder } from "../support/folders.js";
import { start } from "../support/processes.js";

export const FORECOURT = join(root, "test/device-agent/fixtures/forecourt.tsv");

export const WIRES = ["tcp", "serial"] as const;

/**
 * The far end of a real TCP connection or of a socat serial pair. `onInput` gets the bytes that the agent sends,
 * one character each. `address` is what a peripheral is configured with.
 */
export async function farEnd(wire, onInput = (_text: string) => {}) {
  let stream, unplug;
  const end = {
    address: {},
    heard: "",
    onInput,
    send: (text) => new Promise((resolve) => stream.write(Buffer.from(text, "latin1"), resolve)),
    hangUp: () => stream.destroy(),
    unplug: () => unplug(),
    plugIn: () => (wire === "serial" ? plugSerial() : plugSocket()),
  };
  const listen = (opened) => {
    stream = opened.on("error", () => {});
    stream.on("data", (bytes) => {
      end.heard += bytes.toString("latin1");
      end.onInput(bytes.toString("latin1"));
    });
  };

  let port = 0;
  async function plugSocket() {
    const server = createServer({ noDelay: true }, listen).listen(port, "127.0.0.1");
    await once(server, "listening");
    port = server.address().port;
    end.address = { [wire]: `127.0.0.1:${port}` };
    unplug = () => void (server.close(), stream?.destroy());
  }

  const folder = tempFolder();
  async function plugSerial() {
    const [near, far] = ["near", "far"].map((name) => join(folder, name));
    const socat = start(findProgram("socat"), [
      "-d",
      "-d",
      `pty,rawer,link=${near}`,
      `pty,rawer,link=${far}`,
    ]);
    await socat.waitFor(/starting data transfer/, "stderr");
    const serial = new SerialPort({ path: far, baudRate: 9600 });
    await once(serial, "open");
    listen(serial);
    end.address = { serial: near };
    unplug = () => new Promise((resolve) => serial.close(resolve)).then(() => socat.kill("SIGTERM"));
  }

  await end.plugIn();
  onTestFinished(async () => void (await end.unplug()));
  return end;
}

/** A far end that answers through one of the simulator's responders. */
export async function answeringEnd(wire, respond) {
  let input = "";
  const end = await farEnd(wire, (text) => {
    input += text;
    for (let next = respond(input); next; next = respond(input)) {
      end.send(next.reply);
      input = input.slice(next.consumed);
    }
  });
  return end;
}

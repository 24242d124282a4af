import { farEnd } from "./instruments.js";

export const IMEI = "490154203237518";
export const FLOW =
  "^DSFLOWRPT:0000003C,00000010,000000FF,0000000100000000,00000000000A0B0C,0003E800,0003E800";

/** A modem on a serial port. It sends `chatter` before and inside each answer; `answers` can be changed. */
export async function fakeModem({ echoes = true, chatter = [], ...given } = {}) {
  const answers = {
    "": [],
    "+CGSN": [IMEI],
    "+CGMI": ["acme"],
    "+CGMM": ["M7"],
    "+CGMR": ["1.2"],
    "+CSQ": ["+CSQ: 21,99"],
    ...given,
  };
  let input = "";
  const end = await farEnd("serial", (text) => {
    const commands = (input + text).split("\r");
    input = commands.pop();
    for (const command of commands) {
      const answer = answers[command.slice(2)];
      const lines = answer ? [...chatter, ...answer, ...chatter, "OK"] : ["+CME ERROR: 4"];
      for (const byte of (echoes ? `${command}\r` : "") + lines.map((line) => `\r\n${line}\r\n`).join(""))
        end.send(byte);
    }
  });
  return Object.assign(end, { answers, serial: end.address.serial });
}

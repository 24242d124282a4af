// The soak's logic on a device. It tells the campaign what it does, on a pipe of its own.
import { writeSync } from "node:fs";
import { connect } from "node:net";

/** Not buffered, so that a SIGKILL cannot take back what was said. */
function say(news) {
  for (;;) {
    try {
      return writeSync(3, `${JSON.stringify(news)}\n`);
    } catch (error) {
      if (error.code !== "EAGAIN") throw error;
    }
  }
}

export default function (agent) {
  const [port, first] = [Number(process.env.SOAK_LINK), Number(process.env.SOAK_FIRST)];
  agent.useLink({ name: "soak", dial: () => connect(port, "127.0.0.1") });
  agent.on("reading", ({ peripheral, response }) => say({ stored: Number(response), by: peripheral }));
  agent.command("note", (n) => say({ ran: n }));

  let [n, timer] = [first, undefined];
  function record() {
    say({ taken: n, by: "app" });
    agent.record({ peripheral: "app", key: "count", response: String(n++) }).catch(console.error);
  }
  const start = () => void (timer = setInterval(record, 100));
  agent.use({ name: "counter", start, stop: () => clearInterval(timer) });
}

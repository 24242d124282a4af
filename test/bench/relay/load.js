// Puts one load on one server, and prints what it measured. Usage: load.js JSON
import { once } from "node:events";

const { product, url, token, scenario, size } = JSON.parse(process.argv[2]);
const VALUE = {
  tank: 2,
  volume: 6848.5,
  note: "an ordinary small message of about a hundred bytes, as JSON text",
};
const [WARM_UP_MS, MEASURED_MS] = [700, 1200];

/** Each product's client, behind one interface. */
const CLIENTS = {
  async skerry() {
    const client = await (await import("../../../dist/client-sdk/node.js")).connect({ url, token });
    return {
      call: (input) => client.call("bench.echo", input),
      subscribe: (name, listener) => client.stream(name).subscribe(({ value }) => listener(value)),
      writer: (name) => client.stream(name).append,
    };
  },
  async "socket.io"() {
    const socket = (await import("socket.io-client")).io(url, { transports: ["websocket"], forceNew: true });
    await new Promise((resolve) => socket.once("connect", resolve));
    return {
      call: (input) => socket.emitWithAck("echo", input),
      subscribe: (name, listener) => socket.on("entry", listener).emitWithAck("subscribe", name),
      writer: (name) => (value) => socket.emitWithAck("append", name, value),
    };
  },
  async ws() {
    const socket = new (await import("ws")).default(url);
    await once(socket, "open");
    let answer;
    socket.on("message", (data) => answer(JSON.parse(data)));
    return {
      call: (input) => new Promise((resolve) => ((answer = resolve), socket.send(JSON.stringify(input)))),
    };
  },
};

async function inGroups(count, open) {
  const opened = [];
  while (opened.length < count) {
    const group = Array.from({ length: Math.min(100, count - opened.length) }, (_, i) =>
      open(opened.length + i),
    );
    opened.push(...(await Promise.all(group)));
  }
  return opened;
}

/** Keeps `inFlight` jobs running for a time, and gives each one's latency. */
async function drive(inFlight, ms, job) {
  const [latencies, end] = [[], performance.now() + ms];
  const loop = async () => {
    for (let start = performance.now(); start < end; start = performance.now()) {
      await job();
      latencies.push(performance.now() - start);
    }
  };
  await Promise.all(Array.from({ length: inFlight }, loop));
  return latencies;
}

/** `round` resolves to latencies. Its first run only warms up. */
async function measure(round, unitsEach = 1) {
  await round(WARM_UP_MS);
  const start = performance.now();
  const latencies = await round(MEASURED_MS);
  const perSecond = (latencies.length * unitsEach * 1000) / (performance.now() - start);
  latencies.sort((a, b) => a - b);
  const at = (share) => latencies[Math.floor(latencies.length * share)];
  return { perSecond, p50: at(0.5), p99: at(0.99) };
}

const SCENARIOS = {
  async calls(inFlight) {
    const client = await CLIENTS[product]();
    const job = async () => {
      if ((await client.call(VALUE)).volume !== VALUE.volume) throw new Error("The echo differs.");
    };
    return measure((ms) => drive(inFlight, ms, job));
  },

  /** An append is in flight until it is acknowledged and every subscriber has it, so no backlog counts as speed. */
  async deliveries(subscribers) {
    const [name, waiting] = [`bench/${process.pid}`, new Map()];
    await inGroups(subscribers, async () => {
      let expected = 0;
      await (
        await CLIENTS[product]()
      ).subscribe(name, ({ n }) => {
        if (n !== expected++) throw new Error("A delivery is missing, doubled or out of order.");
        const entry = waiting.get(n);
        if (--entry.left === 0) entry.resolve(waiting.delete(n));
      });
    });
    const append = (await CLIENTS[product]()).writer(name);
    let n = 0;
    const job = () =>
      Promise.all([
        new Promise((resolve) => waiting.set(n, { left: subscribers, resolve })),
        append({ ...VALUE, n: n++ }),
      ]);
    return measure((ms) => drive(64, ms, job), subscribers);
  },

  async connections(count) {
    await inGroups(count, async (i) => (await CLIENTS[product]()).subscribe(`bench/idle/${i}`, () => {}));
    return {};
  },
};

// It stays connected until it is killed, so that the server can be measured.
console.log(JSON.stringify(await SCENARIOS[scenario](size)));

import { api } from "./api.js";
import { card, h, hint, visible } from "./elements.js";

// Through a tunnel each refresh is paid for, so a hidden page makes none.
const REFRESH_MS = 5000;
const TONES = { online: "good", working: "good", connected: "good", recovering: "warn", standby: "" };

const badge = (state) => h("span", { className: `badge ${TONES[state] ?? "bad"}` }, state);
const count = (number) => number.toLocaleString();

function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

function duration(seconds) {
  const [days, hours, minutes] = [seconds / 86_400, (seconds / 3600) % 24, (seconds / 60) % 60].map(
    Math.floor,
  );
  return days
    ? `${days} d ${hours} h`
    : hours
      ? `${hours} h ${minutes} min`
      : `${minutes} min ${seconds % 60} s`;
}

function facts(values) {
  const known = Object.entries(values).filter(([, value]) => value);
  return h(
    "dl",
    {},
    known.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}

function linkCard([name, { state, route, address, sent, received, since, fault, pppd }], inUse) {
  return card(
    `Link ${name}`,
    facts({
      State: [badge(state), name === inUse && " in use"],
      Route: route,
      Address: address,
      Traffic: `${size(sent)} out, ${size(received)} in, since ${new Date(since).toLocaleDateString()}`,
      pppd: pppd && (pppd.running ? `running (start ${pppd.starts})` : (pppd.fault ?? "starting")),
      Fault: fault,
    }),
  );
}

function modemCard({ imei, vendor, model, version, signal, flow, fault }) {
  return card(
    "Modem",
    facts({
      Model: [vendor, model, version].filter(Boolean).join(" "),
      IMEI: imei,
      Signal: signal?.dbm ? `${signal.dbm} dBm (${signal.rssi} of 31)` : "unknown",
      "This call": flow && `${size(flow.sent)} out, ${size(flow.received)} in, ${duration(flow.seconds)}`,
      Fault: fault,
    }),
  );
}

function peripheralCard([name, { connected, address, profile, readings, failures }]) {
  const polls = `${count(readings)} read, ${count(failures)} failed`;
  const state = badge(connected ? "connected" : "unreachable");
  return card(
    `Peripheral ${name}`,
    facts({ State: state, Address: address, Profile: profile, Polls: polls }),
  );
}

function problemItem({ at, peripheral, message }) {
  const text = visible(peripheral ? `${peripheral}: ${message}` : message);
  return h("li", {}, h("time", { dateTime: at }, new Date(at).toLocaleString()), text);
}

function view({ status, problems }) {
  const { cloud, outbox, links = {}, modem, peripherals = {} } = status;
  const waiting = Object.entries(outbox.waiting).map(([stream, records]) => `${count(records)} ${stream}`);
  const cards = [
    card(
      "Agent",
      facts({
        Cloud: badge(cloud ? (cloud.online ? "online" : "offline") : "not started"),
        Fault: cloud?.fault,
        Version: status.version,
        Running: duration(status.uptimeSeconds),
      }),
    ),
    card(
      "Outbox",
      facts({
        Waiting: waiting.join(", "),
        Size: `${size(outbox.bytes)} of ${size(outbox.maxBytes)}`,
        Lost: `${count(outbox.dropped)} dropped, ${count(outbox.damaged)} damaged`,
      }),
    ),
    Object.entries(links).map((entry) => linkCard(entry, cloud?.link)),
    modem && modemCard(modem),
    Object.entries(peripherals).map(peripheralCard),
  ];
  const list = problems.length
    ? h("ul", {}, problems.map(problemItem))
    : hint("None since the agent started.");
  return [h("div", { className: "cards" }, cards), card("Latest problems", list)];
}

export function statusPage(overview, signal) {
  const stale = h("p", { className: "bad", role: "alert" });
  const page = h("div", {}, stale, view(overview));
  async function refresh() {
    try {
      if (!document.hidden) page.replaceChildren(stale, ...view(await api("status")));
      stale.textContent = "";
    } catch (error) {
      stale.textContent = `${error.message} What follows is out of date.`;
    }
    if (!signal.aborted) timer = setTimeout(refresh, REFRESH_MS);
  }
  let timer = setTimeout(refresh, REFRESH_MS);
  signal.addEventListener("abort", () => clearTimeout(timer));
  return page;
}

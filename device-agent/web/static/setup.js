import { api } from "./api.js";
import { button, card, field, form, h, hint, input, numberIn, row, select } from "./elements.js";

const ROUTES = ["public", "private"];
const KINDS = ["telnet", "tcp", "serial"];
const RESTART_MS = 60_000;

/** Saves settings, and waits until the agent runs with them or has gone back to the earlier ones. */
async function save(setup, changes) {
  const settings = { ...setup.settings, ...changes };
  const before = await api("setup", { settings, revision: setup.revision });
  for (const until = Date.now() + RESTART_MS; Date.now() < until;) {
    await new Promise((resolve) => setTimeout(resolve, 500));
    const { restarts } = await api("status").catch(() => ({}));
    if (!restarts || restarts.count === before.restarts) continue;
    Object.assign(setup, await api("setup"));
    if (restarts.fault) throw new Error(restarts.fault);
    return "Saved. The agent runs with these settings.";
  }
  throw new Error("Saved, but the agent has not answered since.");
}

function linkEditor([name, link], locked) {
  const route = select(ROUTES, link.route, { disabled: locked });
  const gateway = input(link.gateway, { disabled: locked, placeholder: "the cloud's own address" });
  const cost = input(link.cost, { type: "number", min: 0, step: "any", placeholder: "0" });
  const hold = select(["send", ["hold", "hold for another link"]], link.holdReadings ? "hold" : "send");
  const fields = [
    field("Route", route),
    field("Gateway", gateway),
    field("Cost", cost),
    field("Readings", hold),
  ];
  const value = () => ({
    ...link,
    route: route.value,
    gateway: gateway.value.trim() || undefined,
    cost: numberIn(cost),
    holdReadings: hold.value === "hold" || undefined,
  });
  return { element: card(`Link ${name}`, row(fields)), entry: () => [name, value()] };
}

export async function gatewayPage({ allowed }) {
  const setup = await api("setup");
  const { settings } = setup;
  const locked = !allowed.editAddresses;
  const cloud = input(settings.cloud, { type: "url", required: true, disabled: locked });
  const primary = select(ROUTES, settings.primaryRoute);
  const ports = [...new Set([...ROUTES, ...Object.keys(settings.messagePorts ?? {})])].map((route) => [
    route,
    input(settings.messagePorts?.[route], { type: "number", min: 0, max: 65_535, placeholder: "off" }),
  ]);
  const links = Object.entries(settings.links ?? {}).map((entry) => linkEditor(entry, locked));
  const submit = () =>
    save(setup, {
      cloud: cloud.value.trim(),
      primaryRoute: primary.value,
      messagePorts: Object.fromEntries(ports.map(([route, port]) => [route, numberIn(port)])),
      links: Object.fromEntries(links.map(({ entry }) => entry())),
    });
  return form(
    "Save and restart",
    submit,
    card(
      "Gateway",
      row(field("Cloud", cloud), field("Primary route", primary)),
      row(ports.map(([route, port]) => field(`UDP port for ${route} messages`, port))),
      locked &&
        hint("The cloud's address, and each link's route and gateway, are set in the device's own file."),
    ),
    links.map(({ element }) => element),
  );
}

function peripheralEditor(editors, profiles, [name, config] = ["", {}]) {
  const { telnet, tcp, serial, ...rest } = config;
  const label = input(name, { required: true });
  const kind = select(
    KINDS,
    KINDS.find((each) => config[each]),
  );
  const address = input(telnet ?? tcp ?? serial, { required: true });
  const baud = input(config.baudRate, { type: "number", min: 50, placeholder: "9600" });
  const profile = select(profiles, config.profile, { required: true });
  const baudField = field("Baud rate", baud);
  kind.onchange = () => {
    baudField.hidden = kind.value !== "serial";
    address.placeholder = baudField.hidden ? "192.168.1.20:10001" : "/dev/ttyUSB0";
  };
  kind.onchange();
  const remove = () => (editors.delete(editor), editor.element.remove());
  const fields = [field("Name", label), field("Connection", kind), field("Address", address), baudField];
  const editor = {
    profile,
    element: card(name || "New peripheral", row(fields, field("Profile", profile)), button("Remove", remove)),
    entry: () => [
      label.value.trim(),
      { [kind.value]: address.value.trim(), ...rest, baudRate: numberIn(baud), profile: profile.value },
    ],
  };
  editors.add(editor);
  return editor.element;
}

function base64Of(file) {
  return new Promise((resolve, reject) => {
    const onload = () => resolve(reader.result.split(",")[1] ?? "");
    const reader = Object.assign(new FileReader(), { onload, onerror: () => reject(reader.error) });
    reader.readAsDataURL(file);
  });
}

export async function peripheralsPage() {
  const setup = await api("setup");
  const editors = new Set();
  const editorOf = (entry) => peripheralEditor(editors, setup.profiles, entry);
  const list = h("div", {}, Object.entries(setup.settings.peripherals ?? {}).map(editorOf));
  const file = h("input", { type: "file", required: true, accept: ".tsv,.csv,.txt" });
  function submit() {
    const peripherals = Object.fromEntries([...editors].map(({ entry }) => entry()));
    if (Object.keys(peripherals).length < editors.size) throw new Error("Give each peripheral its own name.");
    return save(setup, { peripherals });
  }
  async function upload() {
    const { profile } = await api("profile", {
      name: file.files[0].name,
      base64: await base64Of(file.files[0]),
    });
    if (setup.profiles.includes(profile)) return `Replaced ${profile}.`;
    setup.profiles.push(profile);
    for (const editor of editors) editor.profile.append(h("option", {}, profile));
    return `Stored as ${profile}. Choose it for a peripheral above.`;
  }
  const add = button("Add a peripheral", () => list.append(editorOf()));
  return h(
    "div",
    {},
    form("Save and restart", submit, list, add),
    card("Profiles", form("Upload", upload, field("A profile's file", file))),
  );
}

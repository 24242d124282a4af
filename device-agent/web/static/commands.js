import { api } from "./api.js";
import { card, field, form, h, hint, input, row, select, visible } from "./elements.js";

const screen = (label) => h("pre", { tabIndex: 0, role: "log", ariaLabel: label });

/** Every read and write command of the rows whose attributes pass the filters. */
function choicesOf(profile, filters) {
  const passes = ({ attributes }) =>
    filters.every(([name, { value }]) => !value || attributes[name] === value);
  return profile.commands.filter(passes).flatMap(({ key, label, ...command }) =>
    ["read", "write"].flatMap((action) =>
      Object.entries(command[action]).map(([type, text]) => ({
        key,
        type,
        isWrite: action === "write",
        label: `${label}: ${action} ${type === "default" ? "" : `${type} `}(${visible(text)})`,
      })),
    ),
  );
}

function tester(peripheral, profile) {
  const filters = Object.entries(profile.attributes).map(([name, values]) => [
    name,
    select([["", "all"], ...values], "", { onchange: list }),
  ]);
  const value = input("");
  const valueField = field("Value", value);
  const command = select([], "", {
    required: true,
    onchange: () => (valueField.hidden = !chosen()?.isWrite),
  });
  const reply = screen(`Reply of ${peripheral}`);
  const chosen = () => choicesOf(profile, filters)[command.selectedIndex];
  function list() {
    command.replaceChildren(...choicesOf(profile, filters).map(({ label }) => h("option", {}, label)));
    command.onchange();
  }
  async function send() {
    const { key, type, isWrite } = chosen();
    reply.textContent = "";
    const answer = await api("command", { peripheral, key, type, value: isWrite ? value.value : undefined });
    const data = answer.data === undefined ? "" : `\n\n${JSON.stringify(answer.data, null, 2)}`;
    reply.textContent = visible(answer.response) + data;
  }
  list();
  const fields = [
    filters.map(([name, filter]) => field(name, filter)),
    field("Command", command),
    valueField,
  ];
  return card(peripheral, hint(profile.description || profile.name), form("Send", send, row(fields)), reply);
}

export async function commandsPage() {
  const testers = Object.entries(await api("commands")).map(([name, profile]) => tester(name, profile));
  return testers.length ? h("div", {}, testers) : card("Commands", hint("No peripheral is running."));
}

export function shellPage() {
  const command = input("", { required: true, autocomplete: "off" });
  const output = screen("Output");
  async function run() {
    output.textContent = "";
    const result = await api("shell", { command: command.value });
    output.textContent = visible(result.output);
    if (result.limit) throw new Error(`Ended. ${result.limit}`);
    return result.code === null ? "Ended by a signal." : `Exit code ${result.code}.`;
  }
  const warning = hint("Each command runs on the device as the agent's user, in a new shell.");
  return card("Shell", warning, form("Run", run, field("Command", command)), output);
}

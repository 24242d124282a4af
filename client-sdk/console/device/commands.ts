import type { QueuedCommand } from "../../../shared/protocol/devices.js";
import { may, mayCall, order, type Context, type Drawn } from "../context.js";
import { commandFields, commandFrom, stateBadge } from "../parts/command-fields.js";
import { json, moment, visible } from "../parts/format.js";
import { Following } from "../parts/live.js";
import { html, nothing } from "../parts/sdk.js";
import { Action } from "../parts/states.js";
import { table } from "../parts/table.js";

interface Row extends Partial<QueuedCommand> {
  id: string;
  at: string;
  state?: string;
  result?: { response?: unknown } | null;
  error?: { message: string };
}

const LISTED = 50;

function outcomeOf({ result, error }: Row): string {
  return (
    error?.message ?? (typeof result?.response === "string" ? visible(result.response.trim()) : json(result))
  );
}

export function commandsTab(context: Context, device: string): Drawn {
  const [rows, sending] = [new Map<string, Row>(), new Action()];
  const merge = (row: Row): void => void rows.set(row.id, { ...row, ...rows.get(row.id) });
  const results = new Following<Row>(context, `devices/${device}/results`, { last: LISTED }, ({ value }) =>
    merge(value),
  );
  // A command leaves its stream when it ends, so only those seen waiting have a name here.
  const waiting = may(context, "read", `devices/${device}/commands`)
    ? new Following<Row>(context, `devices/${device}/commands`, "start", ({ value }) => merge(value))
    : undefined;

  const submit = sending.submit(async (field) => {
    const command = commandFrom(field);
    const { id } = await order<{ id: string }>(context, "devices.send", { device, ...command });
    merge({ id, ...command, at: new Date().toISOString() });
    results.pulse.beat();
  });
  const stateOf = ({ state, expiresAt }: Row): string =>
    state ?? (Date.parse(expiresAt ?? "") < Date.now() ? "expired" : "queued");

  return () => {
    results.pulse.follow();
    waiting?.pulse.follow();
    const listed = [...rows.values()].sort((a, b) => (a.at < b.at ? 1 : -1)).slice(0, LISTED);
    return html`<section class="card" aria-label="Commands">
      ${
        mayCall(context, "devices.send") && may(context, "command", device)
          ? html`<form class="row" @submit=${submit}>${commandFields()} ${sending.button("Send")}</form>
              ${sending.outcome}`
          : nothing
      }
      ${results.status(listed.length === 0, "No command has been sent to this device.")}
      ${
        listed.length
          ? table<Row>(
              "Commands and their states",
              [
                { title: "Time", style: "wide", cell: ({ at }) => moment(at) },
                {
                  title: "Command",
                  style: "code",
                  cell: ({ id, name, input }) =>
                    name ? html`${name}<small>${json(input).slice(0, 60)}</small>` : id.slice(0, 8),
                },
                { title: "State", cell: (row) => stateBadge(stateOf(row)) },
                { title: "Result", style: "fill", cell: (row) => html`<pre>${outcomeOf(row)}</pre>` },
              ],
              listed,
              ({ id }) => id,
            )
          : nothing
      }
    </section>`;
  };
}

import { v4 as uuid } from "uuid";
import { sleep } from "../../../shared/flow/timing.js";
import { order, type Context } from "../context.js";
import { commandFields, commandFrom, stateBadge } from "../parts/command-fields.js";
import { dialog } from "../parts/dialog.js";
import { count, counted, visible } from "../parts/format.js";
import { html } from "../parts/sdk.js";
import { Action } from "../parts/states.js";
import { table } from "../parts/table.js";

interface Result {
  device: string;
  state?: string;
  result?: unknown;
  error?: { message: string };
  refused?: { message: string };
}

const DEVICES_PER_CALL = 200;
const LISTED = 50;

const stateOf = ({ state = "refused" }: Result): string => state;
const isOpen = ({ state }: Result): boolean => state === "queued" || state === "running";

function summary(results: Result[], total: number): unknown {
  const states = [...new Set(results.map(stateOf))].sort();
  // What went wrong is listed first.
  const listed = [...results]
    .sort((a, b) => Number(a.state === "done") - Number(b.state === "done"))
    .slice(0, LISTED);
  return html`<p class="row">
      <span>Sent to ${count(results.length)} of ${count(total)}.</span>
      ${states.map((state) => html`<span>${stateBadge(state)} ${count(results.filter((each) => stateOf(each) === state).length)}</span>`)}
    </p>
    ${table<Result>(
      "Results",
      [
        { title: "Device", cell: ({ device }) => device },
        { title: "State", cell: (result) => stateBadge(stateOf(result)) },
        {
          title: "Result",
          style: "fill code",
          cell: ({ result, error, refused }) =>
            (refused ?? error)?.message ?? visible(JSON.stringify(result) ?? "", 60),
        },
      ],
      listed,
    )}`;
}

/** Sends one command to many devices, and follows their results for as long as the dialog is open. */
export async function bulkCommand(context: Context, devices: string[]): Promise<void> {
  const [action, closed] = [new Action(), new AbortController()];

  async function send(field: (name: string) => string): Promise<unknown> {
    const [command, results] = [{ ...commandFrom(field), id: uuid() }, new Map<string, Result>()];
    async function inShares(route: string, names: string[], input: object): Promise<void> {
      for (let i = 0; i < names.length; i += DEVICES_PER_CALL) {
        const reply = await order<{ results: Result[] }>(context, route, {
          ...input,
          devices: names.slice(i, i + DEVICES_PER_CALL),
        });
        for (const result of reply.results) results.set(result.device, result);
        action.report(summary([...results.values()], devices.length));
      }
    }
    await inShares("devices.sendMany", devices, command);
    for (let waitMs = 300; ; waitMs = Math.min(waitMs * 2, 5000)) {
      const open = [...results.values()].filter(isOpen).map(({ device }) => device);
      if (open.length > 0) await sleep(waitMs, closed.signal);
      if (open.length === 0 || closed.signal.aborted) return summary([...results.values()], devices.length);
      await inShares("devices.results", open, { id: command.id });
    }
  }

  await dialog(
    `Send a command to ${counted(devices.length, "device")}`,
    () =>
      html`<p class="hint">It waits a day for a device that is offline, also after you close this.</p>
        <form class="row" @submit=${action.submit(send)}>${commandFields()} ${action.button("Send")}</form>
        ${action.outcome}`,
  );
  closed.abort();
}

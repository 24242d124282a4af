import type { DeviceRow } from "../../../shared/fleet/rows.js";
import { may, mayCall, type Context, type Drawn } from "../context.js";
import { count, counted } from "../parts/format.js";
import { derived, html, model, nothing, type Model } from "../parts/sdk.js";
import { empty, failure, loading } from "../parts/states.js";
import { table, type Column } from "../parts/table.js";
import { bulkCommand } from "./bulk.js";
import { COLUMNS, sorted, type FleetColumn } from "./columns.js";
import { enrolDevice } from "./enrol.js";
import { Registry, standingOf } from "./registry.js";

// Searching, sorting and choosing cover the whole fleet. Only drawing is by the page.
const PAGE_ROWS = 50;

const FILTERS: Record<string, (row: DeviceRow) => boolean> = {
  All: () => true,
  Online: (row) => standingOf(row) === "online",
  Offline: (row) => standingOf(row) === "offline",
  "With a backlog": ({ backlog = 0 }) => backlog > 0,
  "With a problem": ({ problem, config }) => Boolean(problem ?? config?.fault),
  Revoked: (row) => standingOf(row) === "revoked",
};

// They outlast the screen, so that coming back from a device finds the list as it was.
const [search, filter, tag, page] = [model(""), model("All"), model(""), model(0)];
const order = model<{ column: FleetColumn; direction: 1 | -1 }>({
  column: COLUMNS[0] as FleetColumn,
  direction: 1,
});

const narrow =
  (choice: Model<string>) =>
  (event: Event): void => (choice.set((event.target as HTMLInputElement).value), page.set(0));

function heading(column: FleetColumn): unknown {
  const { column: current, direction } = order.get();
  const sort = (): void => order.set({ column, direction: column === current && direction === 1 ? -1 : 1 });
  const arrow =
    direction === 1
      ? html`<span role="img" aria-label="ascending">↑</span>`
      : html`<span role="img" aria-label="descending">↓</span>`;
  return html`<button type="button" class="bare" @click=${sort}>
    ${column.title} ${column === current ? arrow : nothing}
  </button>`;
}

function pager(total: number, at: number): unknown {
  const last = Math.ceil(total / PAGE_ROWS) - 1;
  if (last < 1) return nothing;
  return html`<nav class="row pager" aria-label="Pages">
    <span
      >${count(at * PAGE_ROWS + 1)}–${count(Math.min(total, (at + 1) * PAGE_ROWS))} of ${count(total)}</span
    >
    <button type="button" aria-disabled=${at === 0} @click=${() => page.set(Math.max(0, at - 1))}>
      Previous
    </button>
    <button type="button" aria-disabled=${at === last} @click=${() => page.set(Math.min(last, at + 1))}>
      Next
    </button>
  </nav>`;
}

export function fleetScreen(context: Context): Drawn {
  const registry = new Registry(context);
  const chosen = model(new Set<string>());
  const all = derived(() => sorted(registry.rows, order.get().column, order.get().direction));
  const tags = derived(() => [...new Set(registry.rows.flatMap((row) => row.tags))].sort());
  const matching = derived(() => {
    const [words, keeps, wanted] = [
      search.get().toLowerCase().split(/\s+/).filter(Boolean),
      FILTERS[filter.get()],
      tag.get(),
    ];
    const hasWords = (text: string): boolean => words.every((word) => text.includes(word));
    return all
      .get()
      .filter(
        (row) =>
          keeps?.(row) &&
          (!wanted || row.tags.includes(wanted)) &&
          (!words.length || hasWords(`${row.device} ${row.name ?? ""} ${row.tags.join(" ")}`.toLowerCase())),
      );
  });
  const mayCommand = ({ device, revokedAt }: DeviceRow): boolean =>
    !revokedAt && may(context, "command", device);
  const commandable = derived(() =>
    mayCall(context, "devices.sendMany") ? matching.get().filter(mayCommand) : [],
  );

  function choose(rows: DeviceRow[], event: Event): void {
    const next = new Set(chosen.get());
    for (const { device } of rows)
      next[(event.target as HTMLInputElement).checked ? "add" : "delete"](device);
    chosen.set(next);
  }

  function list(): unknown {
    const [rows, candidates, picked] = [matching.get(), commandable.get(), chosen.get()];
    const at = Math.min(page.get(), Math.ceil(rows.length / PAGE_ROWS) - 1);
    const some = candidates.filter(({ device }) => picked.has(device)).length;
    const boxes: Column<DeviceRow> = {
      style: "box",
      title: html`<label
        ><input
          type="checkbox"
          .checked=${some === candidates.length}
          .indeterminate=${some > 0 && some < candidates.length}
          @change=${(event: Event) => choose(candidates, event)}
        /><span class="unseen">Choose all ${count(candidates.length)} that match</span></label
      >`,
      cell: (row) =>
        mayCommand(row)
          ? html`<input
              type="checkbox"
              aria-label="Choose ${row.name ?? row.device}"
              .checked=${picked.has(row.device)}
              @change=${(event: Event) => choose([row], event)}
            />`
          : nothing,
    };
    const columns = [
      ...(candidates.length ? [boxes] : []),
      ...COLUMNS.map((column) => ({ ...column, title: heading(column) })),
    ];
    return html`${table("Devices", columns, rows.slice(at * PAGE_ROWS, (at + 1) * PAGE_ROWS), ({ device }) => device)}${pager(rows.length, at)}`;
  }

  function body(): unknown {
    if (matching.get().length > 0) return list();
    if (all.get().length > 0) return empty("No device matches. Clear the search or a filter.");
    const { isLoading, error, total } = registry.state.get();
    if (isLoading || total) return loading("the fleet");
    return error ? nothing : empty("No device has enrolled yet. An enrolment token lets the first one in.");
  }

  const options = (names: string[], choice: Model<string>): unknown =>
    names.map((name) => html`<option ?selected=${name === choice.get()}>${name}</option>`);

  return () => {
    const [{ isLoading, total = 0, error }, rows, picked] = [registry.state.get(), all.get(), chosen.get()];
    const online = rows.filter((row) => standingOf(row) === "online").length;
    return html`<div class="title">
        <h1 tabindex="-1">Fleet</h1>
        <p class="hint" data-part="summary">
          ${isLoading ? `${count(rows.length)} of ${count(total)} loaded` : `${counted(rows.length, "device")}, ${count(online)} online`}
        </p>
        ${mayCall(context, "devices.enrolmentToken") ? html`<button type="button" @click=${() => enrolDevice(context)}>Enrol a device</button>` : nothing}
      </div>
      ${error ? failure(error, () => void registry.load()) : nothing}
      <section class="card" aria-label="The list">
        <div class="row" role="search">
          <label class="grow"
            >Search
            <input type="search" placeholder="Id, name or tag" .value=${search} @input=${narrow(search)}
          /></label>
          <label
            >Show
            <select @change=${narrow(filter)}>
              ${options(Object.keys(FILTERS), filter)}
            </select></label
          >
          <label
            >Tag
            <select @change=${narrow(tag)}>
              <option value="">Any</option>
              ${options(tags.get(), tag)}
            </select></label
          >
        </div>
        ${body()}
        ${
          picked.size
            ? html`<div class="row chosen">
                <strong role="status">${count(picked.size)} chosen</strong>
                <button type="button" class="primary" @click=${() => bulkCommand(context, [...picked])}>
                  Send a command
                </button>
                <button type="button" @click=${() => chosen.set(new Set())}>Clear</button>
              </div>`
            : nothing
        }
      </section>`;
  };
}

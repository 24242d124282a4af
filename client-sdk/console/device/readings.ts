import type { Reading } from "../../../shared/feed/records.js";
import { READINGS_HEADER, readingLine } from "../../../shared/fleet/csv.js";
import type { From } from "../../index.js";
import type { Context, Drawn } from "../context.js";
import { count, counted, moment, visible } from "../parts/format.js";
import { Following } from "../parts/live.js";
import { html, model, nothing } from "../parts/sdk.js";
import { Action, empty } from "../parts/states.js";
import { table } from "../parts/table.js";
import { Chart } from "./chart.js";
import { Measures } from "./measures.js";

const RANGES: Record<string, number> = {
  "10 minutes": 600_000,
  hour: 3_600_000,
  "6 hours": 21_600_000,
  day: 86_400_000,
  week: 604_800_000,
};
const REPLIES = 20;

const [range, chosen] = [model("hour"), model("")];

/** The readings since a time, and those that come after. A backlog is stored late, so it is sifted by when it was read. */
function watch(
  context: Context,
  stream: string,
  since: number,
): {
  since: number;
  total(): number;
  measures: Measures;
  replies: (Reading & { offset: number })[];
  following: Following<Reading>;
} {
  const [measures, replies] = [new Measures(), [] as (Reading & { offset: number })[]];
  let total = 0;
  const take = ({ offset, value }: { offset: number; value: Reading }): void => {
    if (Date.parse(value.at) < since) return;
    total++;
    measures.add(value);
    if (replies.push({ ...value, offset }) > REPLIES) replies.shift();
  };
  return {
    since,
    total: () => total,
    measures,
    replies,
    following: new Following(context, stream, { since }, take, 400),
  };
}

async function download(
  { client }: Context,
  device: string,
  since: number,
  report: (text: string) => void,
): Promise<string> {
  const [stream, pieces] = [client.stream<Reading>(`devices/${device}/readings`), [READINGS_HEADER]];
  let total = 0;
  for (let from: From = { since }; ;) {
    const entries = await stream.read({ from, limit: 5000 });
    const kept = entries.filter(({ value }) => Date.parse(value.at) >= since);
    pieces.push(kept.map(({ value }) => readingLine(device, value)).join(""));
    report(`Exporting: ${count((total += kept.length))} so far…`);
    const after = entries.at(-1);
    if (!after || entries.length < 5000) break;
    from = { after };
  }
  const href = URL.createObjectURL(new Blob(pieces, { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: `${device}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return `Exported ${counted(total, "reading")}.`;
}

export function readingsTab(context: Context, device: string): Drawn {
  const [chart, exporting] = [new Chart(context.signal), new Action()];
  let leave = new AbortController();
  function open(): ReturnType<typeof watch> {
    leave.abort();
    leave = new AbortController();
    const signal = AbortSignal.any([context.signal, leave.signal]);
    return watch(
      { ...context, signal },
      `devices/${device}/readings`,
      Date.now() - (RANGES[range.get()] ?? 0),
    );
  }
  const watched = model(open());
  const pick =
    (then: (value: string) => void) =>
    (event: Event): void =>
      then((event.target as HTMLSelectElement).value);

  return () => {
    const { since, total, measures, replies, following } = watched.get();
    following.pulse.follow();
    const titles = [...measures.all.keys()];
    // Codes and flags come first in many replies, and are seldom what one wants to see.
    const title = measures.all.has(chosen.get())
      ? chosen.get()
      : (titles.find((each) => !/(status|code|id)$/i.test(each)) ?? titles[0]);
    const measure = measures.all.get(title ?? "");
    return html`<section class="card" aria-label="Chart">
        <div class="row">
          <label
            >Range
            <select @change=${pick((value) => (range.set(value), watched.set(open())))}>
              ${Object.keys(RANGES).map((name) => html`<option value=${name} ?selected=${name === range.get()}>Last ${name}</option>`)}
            </select></label
          >
          ${
            measure
              ? html`<label
                  >Measure
                  <select @change=${pick((value) => chosen.set(value))}>
                    ${titles.map((each) => html`<option ?selected=${each === title}>${each}</option>`)}
                  </select></label
                >`
              : nothing
          }
          <span class="hint grow" data-part="total">${counted(total(), "reading")}</span>
          ${exporting.button("Export CSV", () => download(context, device, since, (text) => exporting.report(text)))}
        </div>
        ${exporting.outcome} ${following.status(total() === 0, "No readings in this range.")}
        ${measure ? chart.show(measure) : total() ? empty("These readings hold no numbers to draw. A decoder gives them some.") : nothing}
      </section>
      ${
        replies.length
          ? html`<section class="card">
              <h2>Latest replies</h2>
              ${table(
                "Raw replies",
                [
                  { title: "Read at", cell: ({ at }) => moment(at) },
                  { title: "Key", style: "wide", cell: ({ peripheral, key }) => `${peripheral} ${key}` },
                  {
                    title: "Reply",
                    style: "fill",
                    cell: ({ response }) => html`<pre>${visible(response)}</pre>`,
                  },
                ],
                [...replies].reverse(),
                ({ offset }) => offset,
              )}
            </section>`
          : nothing
      }`;
  };
}

import type { Context, Drawn } from "../context.js";
import { json, moment, visible } from "../parts/format.js";
import { tail } from "../parts/live.js";
import { html, nothing } from "../parts/sdk.js";
import { badge } from "../parts/states.js";
import { table } from "../parts/table.js";

interface DeviceEvent {
  type: string;
  at: string;
  message?: unknown;
}

export function eventsTab(context: Context, device: string): Drawn {
  const { entries, following } = tail<DeviceEvent>(context, `devices/${device}/events`, 100);
  const details = ({ type: _type, at: _at, ...rest }: DeviceEvent): unknown =>
    typeof rest.message === "string"
      ? visible(rest.message)
      : html`<details>
          <summary>Details</summary>
          <pre>${json(rest, 2)}</pre>
        </details>`;
  return () => {
    const listed = entries();
    return html`<section class="card" aria-label="Events">
      ${following.status(listed.length === 0, "This device has reported nothing.")}
      ${
        listed.length
          ? table(
              "Heartbeats, problems and gaps",
              [
                { title: "Time", cell: ({ value }) => moment(value.at) },
                {
                  title: "Event",
                  cell: ({ value }) => badge(value.type, value.type === "heartbeat" ? "plain" : "warn"),
                },
                { title: "What", style: "fill", cell: ({ value }) => details(value) },
              ],
              listed,
              ({ offset }) => offset,
            )
          : nothing
      }
    </section>`;
  };
}

import { AUDIT_STREAM, type AuditRecord } from "../../../shared/fleet/audit.js";
import type { Context, Drawn } from "../context.js";
import { json, moment } from "../parts/format.js";
import { tail } from "../parts/live.js";
import { html, model, nothing } from "../parts/sdk.js";
import { badge } from "../parts/states.js";
import { table } from "../parts/table.js";

const [KEPT, LISTED] = [2000, 100];

export function auditScreen(context: Context): Drawn {
  const [{ entries, following }, search] = [tail<AuditRecord>(context, AUDIT_STREAM, KEPT), model("")];
  return () => {
    const wanted = search.get().trim().toLowerCase();
    const listed = entries()
      .filter(({ value }) => !wanted || JSON.stringify(value).toLowerCase().includes(wanted))
      .slice(0, LISTED);
    return html`<div class="title"><h1 tabindex="-1">Audit trail</h1></div>
      <section class="card" aria-label="Records">
        <div class="row" role="search">
          <label class="grow"
            >Search the last ${KEPT.toLocaleString()} records
            <input
              type="search"
              placeholder="Who, what or which device"
              @input=${(event: Event) => search.set((event.target as HTMLInputElement).value)}
          /></label>
        </div>
        ${following.status(listed.length === 0, wanted ? "No record matches." : "Nothing has been recorded yet.")}
        ${
          listed.length
            ? table(
                "Records, newest first",
                [
                  {
                    title: "Time",
                    cell: ({ value }) =>
                      html`${moment(value.at)}<small
                          >${value.by}${value.via ? ` via ${value.via}` : ""}</small
                        >`,
                  },
                  {
                    title: "Action",
                    cell: ({ value: { action, device, error } }) =>
                      html`${action} ${error ? badge("failed", "bad") : nothing}<small>${device}</small>`,
                  },
                  {
                    title: "Details",
                    style: "wide fill",
                    cell: ({ value: { details, error } }) =>
                      html`<pre>${error?.message ?? json(details)}</pre>`,
                  },
                ],
                listed,
                ({ offset }) => offset,
              )
            : nothing
        }
      </section>`;
  };
}

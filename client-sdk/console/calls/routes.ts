import type { Counts } from "../../../shared/console/figures.js";
import { ask, mayCall, type Context, type Drawn } from "../context.js";
import { count, json } from "../parts/format.js";
import { html, model, nothing } from "../parts/sdk.js";
import { Action, Fetched, badge, empty, failure, parseJson } from "../parts/states.js";
import { table } from "../parts/table.js";

interface Route {
  name: string;
  idempotent: boolean;
  input?: string;
}

const FIGURES_MS = 15_000;

export function callsScreen(context: Context): Drawn {
  const registry = new Fetched(context, "the routes", async () =>
    (await ask<{ services: { routes: Route[] }[] }>(context, "registry")).services.flatMap(
      ({ routes }) => routes,
    ),
  );
  const figures = mayCall(context, "figures.routes")
    ? new Fetched(context, "the figures", () => ask<Counts>(context, "figures.routes"), FIGURES_MS)
    : undefined;
  const [calling, chosen, showsOwn] = [new Action(), model(""), model(false)];

  const submit = calling.submit(async (field) => {
    const startedAt = performance.now();
    const onProgress = (value: unknown): void =>
      calling.report(html`<p>Progress: <code>${json(value)}</code></p>`);
    const outcome = await context.client.tryCall(field("route"), parseJson(field("input"), "The input"), {
      onProgress,
      signal: context.signal,
    });
    const took = `${count(Math.round(performance.now() - startedAt))} ms`;
    void figures?.refresh();
    if (!outcome.ok) return failure(`${outcome.error.code}, after ${took}: ${outcome.error.message}`);
    return html`<p>${badge("ok", "good")} ${took}</p>
      <pre>${json(outcome.value ?? null, 2)}</pre>`;
  });

  function tryOut(name: string): void {
    chosen.set(name);
    document.querySelector<HTMLElement>("[name=input]")?.focus();
  }

  function list(all: Route[]): unknown {
    const routes = all.filter(({ name }) => showsOwn.get() || !name.startsWith("skerry."));
    const of = ({ name }: Route): Counts["rows"][number] | undefined =>
      figures?.value &&
      (figures.value.rows.find((row) => row.name === name) ?? { name, total: 0, failed: 0 });
    if (routes.length === 0) return empty("Your token may call none of the app's own routes.");
    return table<Route>(
      "Routes",
      [
        {
          title: "Route",
          style: "fill",
          cell: ({ name, idempotent }) =>
            html`<button type="button" class="link code" @click=${() => tryOut(name)}>${name}</button>
              ${idempotent ? html`<span class="tag">idempotent</span>` : nothing}`,
        },
        { title: "Calls", style: "number", cell: (route) => count(of(route)?.total) },
        { title: "Errors", style: "number", cell: (route) => count(of(route)?.failed) },
        {
          title: "Mean time",
          style: "wide number",
          cell: (route) => (of(route)?.meanMs === undefined ? "–" : `${of(route)?.meanMs?.toFixed(1)} ms`),
        },
      ],
      routes,
      ({ name }) => name,
    );
  }

  return () => {
    const expected = registry.value?.find(({ name }) => name === chosen.get())?.input;
    return html`<div class="title"><h1 tabindex="-1">Calls</h1></div>
      <section class="card" aria-labelledby="try">
        <h2 id="try">Try a call</h2>
        <form class="row" @submit=${submit}>
          <label
            >Route
            <input
              name="route"
              class="code"
              list="routes"
              required
              .value=${chosen}
              @input=${(event: Event) => chosen.set((event.target as HTMLInputElement).value)}
          /></label>
          <datalist id="routes">
            ${registry.value?.map(({ name }) => html`<option>${name}</option>`)}
          </datalist>
          <label class="grow">Input, as JSON <input name="input" class="code" spellcheck="false" /></label>
          ${calling.button("Call")}
        </form>
        ${expected ? html`<p class="hint">It takes <code>${expected}</code>. The call is real, and has its effect.</p>` : nothing}
        ${calling.outcome}
      </section>
      <section class="card">
        <div class="row">
          <h2 class="grow">Routes</h2>
          <label class="check"
            ><input type="checkbox" @change=${() => showsOwn.modify((is) => !is)} /> Show Skerry's own</label
          >
        </div>
        ${registry.show(list)}
        ${figures?.show(({ scope }) => html`<p class="hint">Figures are counted ${scope}.</p>`)}
      </section>`;
  };
}

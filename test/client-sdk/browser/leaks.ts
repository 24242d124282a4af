import { expect, test } from "vitest";
import { open, page, run } from "./page.js";

/** What Chromium still holds after a collection. */
async function counters() {
  const session = await page.context().newCDPSession(page);
  for (let i = 0; i < 3; i++) await session.send("HeapProfiler.collectGarbage");
  const { nodes, jsEventListeners } = await session.send("Memory.getDOMCounters");
  await session.detach();
  return { nodes, jsEventListeners };
}

test("mounting and unmounting everything 1,000 times leaves no listener, subscription or node", async () => {
  await open(
    '<main></main><aside data-component="panel"></aside><template name="home"><b bind-text="level"></b></template>',
  );
  await run(() => {
    const level = (window.level = probe());
    const tanks = new Collection([{ id: 1 }]);
    const styles = new TextStyleManager().addConfig({ styles: { default: {} }, textFields: { default: {} } });
    const row = component((_, id) => html`<p @click=${() => {}}>${id}${level}</p>`).use(spawn((id) => id));
    const modelView = ModelView.extend({ events: { click() {} }, template: () => html`${level}` });
    let heard = 0;
    const app = createApp({
      panel(node, { on, render, signal }) {
        on("*", () => heard++);
        addEventListener("resize", () => {}, { signal });
        render(() => html`${level}`);
        return () => {};
      },
    });
    window.stillHeard = () => (app.emit("any"), tanks.add({ id: 2 }), heard);
    window.cycle = async (id) => {
      const host = $("main").appendChild(tag());
      host.innerHTML = `<p bind-each="t in tanks" on-click="t.choose()"><input bind-if="true" bind-value="level"></p>
        <div bind-route></div><button data-inclusive-menu-opens="m"></button><div id="m"><button></button></div>`;
      const router = createRouter({ "/": "home" });
      const { stop: unbind } = bindPage(host, { router, controller: { tanks, level } });
      const menu = new MenuButton($("button")).open();
      const list = new CollectionView({ collection: tanks, modelView, modelFilter: () => level.get() });
      const layout = new LayoutView().appendTo(host).setView(list.listenTo(tanks, "add", () => heard++));
      styles.addTextField(host.appendChild(row(id)));
      await settle(app.mount());
      const wasWatched = level.isWatched;
      for (const end of [app.unmount, unbind, router.stop, () => menu.destroy(), () => layout.remove()])
        end();
      await settle(host.remove());
      return wasWatched && !level.isWatched;
    };
  });
  const cycles = (count) =>
    run(async (count) => {
      let clean = 0;
      for (let id = 0; id < count; id++) clean += await cycle(id);
      // Until the next frame, the renderer holds on to what it last laid out.
      for (let i = 0; i < 2; i++) await new Promise(requestAnimationFrame);
      return clean;
    }, count);
  await cycles(1);
  const before = await counters();
  expect(await cycles(1000)).toBe(1000);
  const after = await counters();
  expect(after.jsEventListeners).toBeLessThanOrEqual(before.jsEventListeners);
  expect(after.nodes).toBeLessThanOrEqual(before.nodes);
  expect(await run(() => stillHeard())).toBe(0);
});

test("what is rendered but never put on the page subscribes to nothing", async () => {
  await open();
  const isWatched = await run(async () => {
    const level = probe();
    const template = () => html`<p>${level}</p>`;
    await settle([component(template)(), new View({ template }).render(), render(template, tag())]);
    return level.isWatched;
  });
  expect(isWatched).toBe(false);
});

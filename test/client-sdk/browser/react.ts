import * as t from "io-ts";
import { beforeAll, expect, test } from "vitest";
import { route } from "../../../functions/index.js";
import { startApp } from "../../support/stack.js";
import { bundle, open, page, run } from "./page.js";

beforeAll(() =>
  bundle(
    "/react.js",
    `import * as React from "react";
    import { flushSync } from "react-dom";
    import { createRoot } from "react-dom/client";
    import * as client from "./client-sdk/index.js";
    import * as models from "./client-sdk/model/index.js";
    import * as binding from "./client-sdk/react/index.js";
    let root;
    const show = (element) =>
      flushSync(() => (root ??= createRoot($("main"))).render(<React.StrictMode>{element}</React.StrictMode>));
    Object.assign(window, client, models, binding, { React, createRoot, h: React.createElement, show });`,
  ),
);

const start = () => open("<main></main>", { scripts: ["/react.js"] });
const shows = (text) => expect.poll(() => page.textContent("main")).toBe(text);

test("withAuthorization shows the component, an element, another component or nothing, as the data changes", async () => {
  await start();
  await run(() => {
    class Panel extends React.Component {
      render() {
        return `[${this.props.id}]`;
      }
    }
    const variants = [
      {},
      { unauthorized: h("i", {}, "(no)") },
      { UnauthorizedComponent: ({ id }) => `(${id})` },
      { inverseAuth: true },
    ];
    const guarded = variants.map((options) => withAuthorization(["owner", "manager"], options)(Panel));
    const Name = withAuthData()(({ authData, end }) => `${authData?.user.role}${end}`);
    const Demote = withUpdater()(({ updater }) =>
      h("button", { onClick: () => updater({ user: { role: "driver" } }) }),
    );
    const authorize = (roles, { user }) => roles.includes(user.role);
    window.as = (role) =>
      show(
        h(
          AuthProvider,
          { authorize, authData: role && { user: { role } } },
          h(Name, { end: ":" }),
          h(Demote),
          ...guarded.map((one, id) => h(one, { id })),
        ),
      );
    as(undefined);
  });
  await shows("undefined:(no)(2)[3]");
  await run(() => as("manager"));
  await shows("manager:[0][1][2]");
  await page.click("button");
  await run(() => as("manager"));
  await shows("driver:(no)(2)[3]");
});

test("a store feeds the hooks through the updater, until the provider unmounts", async () => {
  await start();
  await run(() => {
    window.store = probe();
    const Status = () =>
      h("button", { onClick: useUpdater().bind(null, 9) }, `${useAuthData()} ${useAuthorization(5)}`);
    show(
      h(
        AuthProvider,
        { updater: (set) => store.subscribe(set), authorize: (least, rank) => rank >= least },
        h(Status),
      ),
    );
  });
  await shows("0 false");
  await run(() => void (store.cell.value = 5));
  await shows("5 true");
  await page.click("button");
  await shows("9 true");
  expect(await run(() => [store.isWatched, show(null), store.isWatched])).toEqual([true, undefined, false]);
});

test("a missing provider, a missing rule, a late rule and a mistyped permission are errors, and show nothing", async () => {
  await start();
  const errors = await run(() => {
    const Secret = withAuthorization([])(() => "secret");
    const cases = [
      h(Secret),
      ...[undefined, async () => false].map((authorize) =>
        h(AuthProvider, { authData: {}, authorize }, h(Secret)),
      ),
      h(AuthProvider, { authData: { permissions: ["*"] } }, h(withAuthorization(["admin"])(Secret))),
    ];
    return Promise.all(
      cases.map(
        (element) =>
          new Promise((resolve) =>
            createRoot(tag(), { onUncaughtError: ({ message }) => resolve(message) }).render(element),
          ),
      ),
    );
  });
  expect(errors).toEqual(
    ["Put an <AuthProvider>", "needs `authorize`", "not with a promise", '"admin" must be a permission'].map(
      (part) => expect.stringContaining(part),
    ),
  );
});

test("the client's token authorizes, through a renewal, until the client closes", async () => {
  const app = await startApp();
  let permissions = ["read:levels/*"];
  await page.exposeFunction("currentToken", () => app.token(permissions, { ttlMs: 3000 }));
  await start();
  await run(async (url) => {
    window.client = await connect({ url, token: currentToken });
    const Status = () =>
      [
        useAuthData()?.subject,
        useAuthorization(["read:levels/a"]),
        useAuthorization(["read:levels/a", "call:tanks.fill"]),
      ].join();
    show(h(AuthProvider, { client }, h(Status)));
  }, app.runtime.relayUrl);
  await shows("tester,true,false");
  permissions = ["*"];
  await shows("tester,true,true");
  await run(() => client.close());
  await shows(",false,false");
});

async function connected(config?, permissions?) {
  const app = await startApp(config);
  await start();
  await run(async (options) => void (window.client = await connect(options)), {
    url: app.runtime.relayUrl,
    token: await app.token(permissions),
  });
  return app;
}

test("useModel and useStream follow their data, and a change of stream", async () => {
  const writer = await (await connected({}, ["read:a"])).client();
  await run(() => {
    window.name$ = model("a");
    const Levels = () => {
      const { value, entries, error } = useStream(client, useModel(name$), { last: 2 });
      return `${value} ${entries.map(({ offset }) => offset)} ${error?.code}`;
    };
    show(h(Levels));
  });
  for (const litres of [10, 20, 30]) await writer.stream("a").append(litres);
  await shows("30 1,2 undefined");
  await run(() => name$.set("b"));
  await shows("undefined  forbidden");
});

test("useCall loads, reloads and fails, and never shows the answer to an earlier input", async () => {
  const waiting = new Map();
  const name = route(
    t.type({ id: t.string }),
    ({ id }) => new Promise((resolve) => waiting.set(id, [...(waiting.get(id) ?? []), resolve])),
  );
  const answer = (id, text, shown) =>
    expect
      .poll(
        () => (
          waiting
            .get(id)
            ?.splice(0)
            .forEach((resolve) => resolve(text)),
          page.textContent("main")
        ),
      )
      .toBe(shown);
  await connected({ services: { tanks: { name } } });
  await run(() => {
    const Name = ({ id }) => {
      const { value, error, isLoading, reload } = useCall(
        client,
        "tanks.name",
        { id },
        { enabled: !!id, timeoutMs: 28_000 },
      );
      return h("button", { onClick: reload }, [value, error?.code, isLoading].join());
    };
    window.ask = (id) => show(h(Name, { id }));
    ask("");
  });
  await shows(",,false");
  await run(() => ask("a"));
  await answer("a", "North", "North,,false");
  await page.click("button");
  await shows("North,,true");
  await run(() => ask("b"));
  await answer("a", "stale", ",,true");
  await answer("b", "South", "South,,false");
  await run(() => ask(7));
  await shows(",invalid_input,false");
});

import { expect, test, vi } from "vitest";
import { checkApp } from "../../../functions/app.js";
import { upkeep } from "../../../functions/upkeep.js";
import { startApp } from "../../support/stack.js";

const falls = {
  from: "levels/*",
  to: "alerts",
  react(level, { stream, offset, state: wasLow, emit }) {
    if (level < 10 && !wasLow) emit(`${stream}@${offset}`);
    return level < 10;
  },
};
const values = async (client, stream) => (await client.stream(stream).read()).map(({ value }) => value);

test("each fall is emitted once and each stream has its own state, however many runs race", async () => {
  const { client, cloud } = await startApp({ reactions: { falls } });
  const writer = await client();
  for (const level of [50, 5, 4, 50, 3])
    await Promise.all([
      ...["a", "b"].map((tank) => writer.stream(`levels/${tank}`).append(level)),
      ...[1, 2, 3].map(() => upkeep(cloud)()),
    ]);
  await writer.stream("levels/a/deeper").append(1);
  await upkeep(cloud)();
  expect((await values(writer, "alerts")).sort()).toEqual([
    "levels/a@1",
    "levels/a@4",
    "levels/b@1",
    "levels/b@4",
  ]);
});

test.each(["before", "after"])(
  "a run that dies %s its commit is made good by the schedule, once",
  async (when) => {
    const { client, cloud } = await startApp({ reactions: { falls } });
    const { store } = cloud;
    const append = store.append.bind(store);
    let deaths = 0;
    const dying = vi.spyOn(store, "append").mockImplementation(async (log, batch) => {
      if (log !== "alerts") return append(log, batch);
      if (when === "after") await append(log, batch);
      deaths++;
      throw new Error("The function was ended.");
    });
    const writer = await client();
    await writer.stream("levels/a").append(5);
    await expect.poll(() => deaths).toBeGreaterThan(0);
    dying.mockRestore();
    await upkeep(cloud)();
    expect(await values(writer, "alerts")).toEqual(["levels/a@0"]);
  },
);

test("a reaction that throws holds up only that stream, and goes on from there once it is mended", async () => {
  const react = (level, context) => {
    const next = falls.react(level, context);
    if (level === 7) throw new Error("Unlucky");
    return next;
  };
  const { client, runtime, logs } = await startApp({ reactions: { falls: { ...falls, react } } });
  const writer = await client();
  await Promise.all([50, 7, 50, 2].map((level) => writer.stream("levels/a").append(level)));
  await writer.stream("levels/b").append(1);
  await expect.poll(() => values(writer, "alerts")).toEqual(["levels/b@0"]);
  expect(logs.find(({ level }) => level === "error")).toMatchObject({ stream: "levels/a", offset: 1 });

  await runtime.load(checkApp({ name: "test", reactions: { falls } }));
  await expect.poll(() => values(writer, "alerts")).toEqual(["levels/b@0", "levels/a@1", "levels/a@3"]);
});

test("a reaction cannot write to a reserved stream, or to one that a reaction reads", () => {
  const app = (to) => () => checkApp({ name: "test", reactions: { falls: { ...falls, to } } });
  expect(app("devices/a/readings")).toThrow("reactions.falls.to: expected the name of one of the app's own");
  expect(app("levels/low")).toThrow("a reaction writes to levels/low, so none may read it");
});

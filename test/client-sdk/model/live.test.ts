import { Repo, updateText } from "@automerge/automerge-repo";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import * as live from "../../../client-sdk/model/index.js";
import { startApp } from "../../support/stack.js";

const { Collection, connectionState, documentModel, latest, model, presence, recent } = live;

function watch(source) {
  const seen = [];
  return Object.assign(seen, { stop: source.subscribe((value) => seen.push(value)) });
}

test("a stream's latest value and window start from what is stored, and follow it", async () => {
  const stream = (await (await startApp()).client()).stream("levels");
  await Promise.all([1, 2, 3, 4].map((n) => stream.append(n)));
  const newest = watch(latest(stream));
  const window = watch(recent(stream, 3).map((entries) => entries.map(({ value }) => value).join()));
  await expect.poll(() => [...newest, ...window]).toEqual([undefined, 4, "", "2,3,4"]);
  await stream.append(5);
  await expect.poll(() => [...newest, ...window]).toEqual([undefined, 4, 5, "", "2,3,4", "3,4,5"]);
  expect(() => recent(stream, 0)).toThrow("1 or more");
});

test("a stream is subscribed to once, only while watched, and catches up afterwards", async () => {
  const stream = (await (await startApp()).client()).stream("levels");
  const subscribe = vi.spyOn(stream, "subscribe");
  const level = latest(stream);
  expect(subscribe).not.toHaveBeenCalled();
  watch(level).stop();
  const watcher = watch(level);
  await stream.append(1);
  await expect.poll(() => level.get()).toBe(1);
  watcher.stop();
  await stream.append(2);
  expect(subscribe.mock.calls.map(([, { signal }]) => signal.aborted)).toEqual([true]);
  const again = watch(level);
  await expect.poll(() => [...again]).toEqual([1, 2]);
});

test("a stream that may not be read says so in its error", async () => {
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  const app = await startApp();
  const level = latest((await app.client({ token: await app.token(["read:other"]) })).stream("levels"));
  watch(level);
  await expect.poll(() => level.error.get()?.code).toBe("forbidden");
});

test("presence and the connection's state are models", async () => {
  const app = await startApp();
  const [client, visitor] = [await app.client(), await app.client()];
  const others = watch(
    presence(await client.join("hall")).map((all) => all.map(({ state }) => state).join()),
  );
  const room = await visitor.join("hall", "door");
  await expect.poll(() => others.at(-1)).toBe("door");
  await room.setState("desk");
  await expect.poll(() => others.at(-1)).toBe("desk");
  await room.leave();
  await expect.poll(() => [...others]).toEqual(["", "door", "desk", ""]);
  const states = watch(connectionState(client));
  await client.close();
  expect([...states]).toEqual(["online", "closed"]);
});

describe("a path in a document", () => {
  const repo = new Repo();
  const fork = (value) => {
    const handle = repo.create(value);
    return [handle, repo.clone(handle)];
  };

  test("is bound both ways, and hears only its own changes", () => {
    const [handle, remote] = fork({ limits: { high: 90 }, notes: "" });
    const [high, field] = [documentModel(handle, "limits.high"), model()];
    field.bind(high);
    const seen = watch(field);
    field.set(80);
    expect(handle.doc().limits.high).toBe(80);
    remote.merge(handle);
    remote.change((doc) => (doc.notes = "x"));
    handle.merge(remote);
    remote.change((doc) => (doc.limits.high = 70));
    handle.merge(remote);
    documentModel(handle, "a.b").set([{ c: 1, d: undefined }]);
    expect([[...seen], handle.doc().a, handle.listenerCount("change")]).toEqual([
      [90, 80, 70],
      { b: [{ c: 1 }] },
      remote.listenerCount("change") + 1,
    ]);
  });

  test("writes only the difference, so that edits made at the same time merge", () => {
    const [mine, theirs] = fork({ notes: "valve", tanks: [1, 2, 3].map((id) => ({ id, litres: 0 })) });
    const tanks = new Collection();
    tanks.bind(documentModel(mine, "tanks"));
    tanks.remove({ id: 1 });
    tanks.add({ id: 4 }, { at: 0 });
    tanks.byId(3).lens("name").set("south");
    documentModel(mine, "notes", { updateText }).set("red valve");
    documentModel(theirs, "notes", { updateText }).set("valve leaks");
    documentModel(theirs, "tanks.2.litres").set(50);
    mine.merge(theirs);
    expect(tanks.get()).toEqual([{ id: 4 }, { id: 2, litres: 0 }, { id: 3, litres: 50, name: "south" }]);
    expect(mine.doc().notes).toBe("red valve leaks");
  });

  test("holds whatever JSON was last written", () => {
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom(0, 1, "a", "b", null, true),
        fc.array(tie("value"), { maxLength: 5 }),
        fc.dictionary(fc.constantFrom("id", "x"), tie("value"), { noNullPrototype: true }),
      ),
    }));
    const path = documentModel(repo.create({}), "value", { updateText });
    fc.assert(
      fc.property(value, (next) => {
        path.set(next);
        expect(JSON.parse(JSON.stringify(path))).toEqual(next);
      }),
      { numRuns: 200 },
    );
  });

  test("a value that a document cannot hold is refused whole", () => {
    const [handle] = fork({ limits: { high: 90 } });
    expect(() => documentModel(handle).set(5)).toThrow("A document must be an Object.");
    expect(() => documentModel(handle, "limits").set({ high: 1, check() {} })).toThrow();
    expect(documentModel(handle).get()).toEqual({ limits: { high: 90 } });
  });
});

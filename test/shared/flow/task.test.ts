import { getEventListeners, once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { CancellablePromise, Task } from "../../../shared/flow/index.js";
import { root } from "../../support/folders.js";
import { run } from "../../support/processes.js";

const cancelled = { code: "cancelled" };
const never = () => new Promise(() => {});

function record(task) {
  const events = [];
  for (const name of ["start", "progress", "end"])
    task.on(name, (...args) => events.push([name, ...args].join(" ")));
  return events;
}

test("a task does nothing until started, runs once, and reports start, progress and end", async () => {
  let report;
  const work = vi.fn(async ({ progress }) => ((report = progress)(1, 2), await 0, progress(2, 2), "full"));
  const task = new Task(work);
  const events = record(task);
  expect(work).not.toHaveBeenCalled();
  expect(await Promise.all([task.start(), task.start()])).toEqual(["full", "full"]);
  report(3, 2);
  task.cancel();
  expect(events).toEqual(["start", "progress 1 2", "progress 2 2", "end"]);
  expect([work.mock.calls.length, task.isCancelled()]).toEqual([1, false]);
});

test("a task that fails rejects and ends", async () => {
  for (const task of [new Task(() => JSON.parse("{")), new Task(async () => JSON.parse("{")), new Task()]) {
    const events = record(task);
    await expect(task.start()).rejects.toThrow(/JSON|overrides _start/);
    expect([events, task.isCancelled()]).toEqual([["start", "end"], false]);
  }
});

test("cancelling a subclass's task closes its socket", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  class Listen extends Task {
    _start() {
      return new CancellablePromise((resolve, reject, onCancel) => {
        const socket = connect(server.address().port, "127.0.0.1").on("end", resolve).on("error", reject);
        socket.on("data", (bytes) => this._notify(bytes.length, 10));
        onCancel(() => socket.destroy());
      }).then(() => "complete");
    }
  }
  const task = new Listen();
  const [events, outcome] = [record(task), task.on("progress", () => task.cancel()).start()];
  const [peer] = await once(server, "connection");
  peer.resume().write("abc");
  await once(peer, "close");
  await expect(outcome).rejects.toMatchObject(cancelled);
  expect([events, task.isCancelled()]).toEqual([["start", "progress 3 10", "end"], true]);
});

test.each([
  ["cancel", (task) => task.cancel()],
  ["its promise", (task) => task.start().cancel()],
  ["a signal", (_, abort) => abort.abort()],
])("a task stopped through %s frees its resources, last first, and says no more", async (_, stop) => {
  const [freed, abort] = [[], new AbortController()];
  let controls;
  const task = new Task((given) => {
    ["port", "file"].forEach((name) => given.onCancel(() => freed.push(name)));
    controls = given;
    return never();
  });
  const [events, outcome] = [record(task), task.start({ signal: abort.signal })];
  stop(task, abort);
  controls.progress(1);
  controls.onCancel(() => freed.push("late"));
  await expect(outcome).rejects.toMatchObject(cancelled);
  expect([freed, controls.signal.aborted]).toEqual([["file", "port", "late"], true]);
  expect([events, getEventListeners(abort.signal, "abort")]).toEqual([["start", "end"], []]);
});

test("a task cancelled before or as it starts never runs", async () => {
  const work = vi.fn();
  const [early, signalled, vetoed] = [new Task(work), new Task(work), new Task(work)];
  early.cancel();
  vetoed.on("start", () => vetoed.cancel());
  for (const outcome of [early.start(), signalled.start({ signal: AbortSignal.abort() }), vetoed.start()])
    await expect(outcome).rejects.toMatchObject(cancelled);
  expect(work).not.toHaveBeenCalled();
});

test("a cancellation reaches the promise that a chain waits for at the time, and is no unhandled rejection", async () => {
  const freed = vi.fn();
  let isWaiting = false;
  const chain = new CancellablePromise((resolve) => resolve(1))
    .then(() => new CancellablePromise((_, __, onCancel) => ((isWaiting = true), onCancel(freed))))
    .then(() => "done");
  await expect.poll(() => isWaiting).toBe(true);
  chain.cancel();
  await new Promise(setImmediate);
  expect([freed.mock.calls.length, chain.isCancelled()]).toEqual([1, true]);
});

test("a failure that nobody awaits is an unhandled rejection, and a cancellation is not", async () => {
  const exitOf = async (script) => {
    const input = `import { Task } from "skerry/flow"; ${script}`;
    return (await run(process.execPath, ["--input-type=module"], { input, cwd: root })).code;
  };
  const failing = "new Task(async () => { await 0; throw new Error('leak'); }).start()";
  expect([await exitOf(failing), await exitOf(`${failing}.cancel()`)]).toEqual([1, 0]);
});

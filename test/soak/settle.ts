import { until } from "./pace.js";
import { identify } from "./user.js";

/** Ends the work, waits until all that is under way has arrived, and completes the history. */
export async function settle({ operator, users, devices, editors, streams, history }) {
  const read = async (stream, from = "start") =>
    (await operator.stream(stream).read({ from, limit: 1e7 })).map(({ offset, value }) => ({
      offset,
      ...identify(value),
    }));

  await Promise.all([
    editors?.finish(),
    ...users.map((user) => until(`${user.name}'s last answers`, user.finish)),
  ]);
  for (const device of devices) {
    // Readings arrive in order, so those before this one have come with it, or never will.
    const { stream, by, n, sentAt } = device.last();
    await until(`${device.name}'s readings`, async () =>
      (await read(stream, { last: 100 })).some((entry) => entry.by === by && entry.n >= n),
    );
    const results = `devices/${device.name}/results`;
    const isOpen = ({ n }) =>
      operator.call("skerry.devices.result", { device: device.name, id: String(n) }).then(
        ({ state }) => state === "queued" || state === "running",
        ({ code }) => code !== "not_found",
      );
    await until(`${device.name}'s commands to end`, async () => {
      const ended = new Set((await read(results)).map(({ n }) => n));
      const others = history.writes.filter((write) => write.stream === results && !ended.has(write.n));
      const open = await Promise.all(others.map(isOpen));
      if (open.includes(true))
        throw new Error(`Still open: ${others.filter((_, i) => open[i]).map(({ n }) => n)}`);
      return true;
    });
    await device.kill();
    // What it stored after that reading is still on its disk, and was never promised to arrive by now.
    for (const write of history.writes)
      if (write.stream === stream && write.sentAt >= sentAt) write.outcome = "unknown";
  }

  // An upload or a call that was cut short may still land, so the ends are read until they hold still.
  await until("every reader to reach the end of every stream", async () => {
    for (const stream of streams) history.final[stream] = await read(stream);
    const histories = await Promise.all(users.map((user) => user.history()));
    const lastOf = (events) => JSON.stringify(events.findLast((event) => !("gap" in event)));
    const behind = histories
      .flatMap(({ views }) => views)
      .filter(({ stream, events }) => {
        const end = history.final[stream];
        return events.at(-1)?.gap !== end.length && lastOf(events) !== lastOf(end);
      });
    if (behind.length)
      throw new Error(`Behind: ${behind.map(({ reader, stream }) => `${reader} in ${stream}`)}`);
    for (const part of ["writes", "views", "notices"])
      history[part] = history[part].concat(...histories.map((each) => each[part]));
    return true;
  });
}

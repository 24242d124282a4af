// Redis's keys as the commands that make them. Unlike a dump, that is readable, and suits every version of Redis.

const pairs = (flat) => flat.flatMap((item, i) => (i % 2 ? [] : [[item, flat[i + 1]]]));

const READERS = {
  string: async (ask, key) => [["SET", key, await ask("GET", key)]],
  hash: async (ask, key) => [
    [
      "HSET",
      key,
      ...pairs(await ask("HGETALL", key))
        .sort()
        .flat(),
    ],
  ],
  zset: async (ask, key) =>
    pairs(await ask("ZRANGE", key, 0, -1, "WITHSCORES")).map(([id, score]) => ["ZADD", key, score, id]),
  stream: async (ask, key) =>
    (await ask("XRANGE", key, "-", "+")).map(([id, fields]) => ["XADD", key, id, ...fields]),
};

/** Lifetimes are left out, so that the keys are there whatever the date. */
export async function dumpKeys({ command }) {
  const commands = [];
  for (const key of (await command("KEYS", "*")).sort())
    commands.push(...((await READERS[await command("TYPE", key)]?.(command, key)) ?? []));
  return commands;
}

export async function restoreKeys({ command }, commands) {
  for (const each of commands) await command(...each);
}

import { epochStep, toChunks, toMark, toPage, type Chunk } from "../chunks.js";
import { STORE_FORMAT, logFull, newerFormat } from "../failures.js";
import {
  TRANSIENT_LOGS,
  type Member,
  type Page,
  type PageSize,
  type PutResult,
  type Store,
} from "../store.js";
import { RedisConnection, answered } from "./connection.js";
import { redisDialer, type RedisClient, type RedisTarget } from "./dial.js";
import { SCRIPTS } from "./scripts.js";
import { Witness } from "./witness.js";

export interface RedisStoreOptions extends RedisTarget {
  /** Starts every key, so that apps and stages can share a server. */
  prefix: string;
  /** Redis no longer has appends to these logs that it had acknowledged to this store. */
  onLoss?(logs: string[]): void;
}

type Argument = string | number;
type Scripted = Record<string, (...args: Argument[]) => Promise<unknown>>;

// A blocked connection serves nothing else, so each waiter has its own, and a few are kept for the next ones.
const SPARE_CONNECTIONS = 8;

const optional = (value: string | undefined): string => (value === undefined ? "" : `=${value}`);
const lifetime = (ttlMs: number | undefined): Argument =>
  ttlMs === undefined ? "" : Math.max(1, Math.ceil(ttlMs));

function runScript<Reply>(
  client: RedisClient,
  name: keyof typeof SCRIPTS,
  keys: string[],
  args: Argument[],
): Promise<Reply> {
  return (client as unknown as Scripted)[`skerry_${name}`]?.(keys.length, ...keys, ...args) as Promise<Reply>;
}

async function readPage(client: RedisClient, keys: string[], from: number, size: PageSize): Promise<Page> {
  const bounded = [from, size.maxEntries, size.maxBytes ?? Infinity].map((n) => Math.min(n, 2 ** 53));
  const reply = await runScript<string[]>(client, "read", keys, bounded);
  const at = (i: number): number => Number(reply[i]);
  const chunks: Chunk[] = [];
  for (let i = 3; i < reply.length; i += 4) {
    chunks.push({ end: at(i), epoch: at(i + 1), previousEpoch: at(i + 2), text: reply[i + 3] as string });
  }
  return toPage({ first: at(0), next: at(1), lastEpoch: at(2) }, from, chunks, size);
}

/** A Store in Redis, Valkey or MemoryDB, alone or as a cluster. It connects at its first use. */
export function openRedisStore({ prefix, onLoss, ...target }: RedisStoreOptions): Store {
  const dial = redisDialer(target);
  const witness = new Witness();
  const main = new RedisConnection(async () => {
    const client = await dial();
    try {
      await answered(prepare(client, prefix));
      const lost = await answered(
        witness.losses((log, end) => readPage(client, logKeys(log), end, { maxEntries: 0 })),
      );
      if (lost.length > 0) onLoss?.(lost);
      return client;
    } catch (error) {
      client.disconnect();
      throw error;
    }
  });
  const waiters = new Set<RedisConnection>();
  const spare: RedisConnection[] = [];

  // The braces put all the keys of one log, or of one set, in one hash slot.
  const logKeys = (log: string): [string, string] => [`${prefix}:log:{${log}}`, `${prefix}:chunks:{${log}}`];
  const markKey = (log: string, name: string): string => `${prefix}:mark:{${log}}${name}`;
  const setKeys = (set: string): string[] => [`${prefix}:set:{/${set}}`, `${prefix}:values:{/${set}}`];
  const plainKey = (key: string): string => `${prefix}:key:${key}`;

  const script = <Reply>(name: keyof typeof SCRIPTS, keys: string[], args: Argument[] = []): Promise<Reply> =>
    main.run((client) => runScript<Reply>(client, name, keys, args));

  return {
    async append(log, { values, marks = [], retention }) {
      const mode = log.startsWith(TRANSIENT_LOGS) ? "transient" : (retention.whenFull ?? "trim");
      const [outcome, ...fields] = await script<string[]>(
        "append",
        [...logKeys(log), ...marks.map(({ name }) => markKey(log, name))],
        [
          ...[retention.maxAgeMs ?? -1, retention.maxBytes ?? -1, mode, epochStep()],
          ...marks.flatMap(({ expected, value, ttlMs }) => [optional(expected), value, lifetime(ttlMs)]),
          ...toChunks(values).flatMap(({ count, text }) => [count, text]),
        ],
      );
      if (outcome === "full") throw logFull(log, retention.maxBytes);
      if (outcome === "refused") return { stored: false, marks: fields.map(toMark) };
      const [offset, epoch, previousEpoch] = fields.map(Number) as [number, number, number];
      if (values.length > 0 && !log.startsWith(TRANSIENT_LOGS))
        witness.note(log, offset + values.length, epoch);
      return { stored: true, offset, epoch, previousEpoch };
    },

    read: (log, from, size) => main.run((client) => readPage(client, logKeys(log), from, size)),

    trim: async (log, before) => void (await script("trim", logKeys(log), [before])),

    async waitForEntry(log, offset, timeoutMs) {
      const [bounds, chunks] = logKeys(log);
      if (Number(await main.run((client) => client.hget(bounds, "next"))) > offset) return true;
      const waiter = spare.pop() ?? new RedisConnection(dial);
      waiters.add(waiter);
      try {
        const block = (client: RedisClient): Promise<unknown> =>
          client.xread("COUNT", 1, "BLOCK", lifetime(timeoutMs), "STREAMS", chunks, `${offset}-0`);
        return (await waiter.run(block, timeoutMs)) !== null;
      } finally {
        if (spare.length < SPARE_CONNECTIONS) spare.push(waiter);
        else if (waiters.delete(waiter)) waiter.close();
      }
    },

    getMark: async (log, name) => toMark(await main.run((client) => client.get(markKey(log, name)))),

    get: async (key) => (await main.run((client) => client.get(plainKey(key)))) ?? undefined,

    async set(key, value, ttlMs) {
      await main.run<unknown>((client) => {
        if (value === undefined) return client.del(plainKey(key));
        return ttlMs === undefined
          ? client.set(plainKey(key), value)
          : client.set(plainKey(key), value, "PX", lifetime(ttlMs));
      });
    },

    compareAndSet: async (key, expected, value, ttlMs) =>
      (await script(
        "compareAndSet",
        [plainKey(key)],
        [optional(expected), optional(value), lifetime(ttlMs)],
      )) === 1,

    increment: (counter, amount, ttlMs) =>
      script("increment", [`${prefix}:counter:${counter}`], [amount, lifetime(ttlMs)]),

    async putMember(set, { id, value }, { ttlMs, maxSize } = {}) {
      const args = [id, value, lifetime(ttlMs), maxSize ?? ""];
      const [outcome, size] = await script<[PutResult["outcome"], number]>("putMember", setKeys(set), args);
      return { outcome, size };
    },

    async members(set) {
      const fields = await script<string[]>("members", setKeys(set));
      const found: Member[] = [];
      for (let i = 0; i < fields.length; i += 2)
        found.push({ id: fields[i] as string, value: fields[i + 1] as string });
      return found;
    },

    removeMembers: (set, ids) => script("removeMembers", setKeys(set), [JSON.stringify(ids)]),

    async close() {
      for (const connection of [main, ...waiters]) connection.close();
    },
  };
}

/** Teaches a new connection the scripts, and refuses data that a later Skerry wrote. */
async function prepare(client: RedisClient, prefix: string): Promise<void> {
  for (const [name, lua] of Object.entries(SCRIPTS)) client.defineCommand(`skerry_${name}`, { lua });
  const format = await client.get(`${prefix}:format`);
  if (format === null) await client.set(`${prefix}:format`, STORE_FORMAT, "NX");
  else if (!(Number(format) <= STORE_FORMAT)) throw newerFormat(format);
}

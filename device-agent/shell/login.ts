import { createHash, timingSafeEqual } from "node:crypto";
import type { Readable, Writable } from "node:stream";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { sleep } from "../../shared/flow/timing.js";
import type { Users } from "./options.js";

const TRIES = 3;
const LONGEST_LINE = 1024;
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS, FORGIVEN_MS] = [1000, 30_000, 15 * 60_000];
const [CTRL_C, CTRL_D, BACKSPACE, LF, CR, SPACE, DELETE] = [3, 4, 8, 10, 13, 32, 127];

const digest = (text: string): Buffer => createHash("sha256").update(text).digest();

async function isGood(users: Users, login: string, password: string): Promise<boolean> {
  try {
    if (typeof users === "function") return (await users(login, password)) === true;
    const known = Object.hasOwn(users, login) ? users[login] : undefined;
    return timingSafeEqual(digest(password), digest(known ?? "")) && known !== undefined;
  } catch (error) {
    console.error("The shell's users function failed, so the login is refused.", error);
    return false;
  }
}

/** Leaves what was typed after the line unread. Resolves to undefined if the person leaves. */
async function readLine(input: Readable, echo?: Writable): Promise<string | undefined> {
  const bytes: number[] = [];
  for await (const chunk of input.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    for (const [i, byte] of chunk.entries()) {
      if (byte === CTRL_C || byte === CTRL_D || bytes.length > LONGEST_LINE) return undefined;
      if (byte === CR || byte === LF)
        return (input.unshift(chunk.subarray(i + 1)), Buffer.from(bytes).toString());
      if (byte === BACKSPACE || byte === DELETE) {
        // A character's later bytes go with it.
        while (((bytes.at(-1) ?? 0) & 0xc0) === 0x80) bytes.pop();
        if (bytes.pop() !== undefined) echo?.write("\b \b");
      } else if (byte >= SPACE && bytes.push(byte)) echo?.write(Buffer.of(byte));
    }
  }
  return undefined;
}

/** Checks logins. Attempts from one address take turns, so that many connections at once gain nothing. */
export class Logins {
  readonly #byAddress = new Map<string, { turns: Semaphore; failures: number; at: number }>();

  constructor(private readonly users: Users) {}

  /** Resolves to the login, if it is a good one. */
  async ask(input: Readable, output: Writable, address: string): Promise<string | undefined> {
    for (let tries = 0; tries < TRIES; tries++) {
      output.write("login: ");
      const login = await readLine(input, output);
      if (login === undefined) break;
      output.write("\r\npassword: ");
      const password = await readLine(input);
      if (password === undefined) break;
      output.write("\r\n");
      if (await this.check(address, login, password, () => output.writable)) return login;
      output.write("Login incorrect.\r\n");
    }
    return undefined;
  }

  check(address: string, login: string, password: string, isWaiting = (): boolean => true): Promise<boolean> {
    const now = performance.now();
    for (const [known, { at }] of this.#byAddress) if (now - at > FORGIVEN_MS) this.#byAddress.delete(known);
    // A local program can pick any of loopback's addresses.
    const key = address.replace(/127(\.\d+){3}$/, "loopback");
    const record = this.#byAddress.get(key) ?? { turns: new Semaphore(1), failures: 0, at: now };
    this.#byAddress.set(key, Object.assign(record, { at: now }));
    return record.turns.run(async () => {
      if (!isWaiting()) return false;
      if (await isGood(this.users, login, password)) return true;
      await sleep(Math.min(FIRST_PAUSE_MS * 2 ** record.failures++, LONGEST_PAUSE_MS));
      return false;
    });
  }
}

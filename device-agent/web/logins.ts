import { createHash, randomBytes } from "node:crypto";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { isPassword, loadPassword } from "./password.js";

const SESSION_MS = 8 * 3_600_000;
const MOST_SESSIONS = 32;
// Every request comes from loopback, so failures are counted for all callers together.
const [FREE_FAILURES, FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [2, 1000, 60_000];

const digest = (token: string): string => createHash("sha256").update(token).digest("base64url");

/** Who is logged in to the web app. A new password ends every session. */
export class Logins {
  readonly #sessions = new Map<string, { until: number; salt: string }>();
  readonly #turns = new Semaphore(1);
  #failures = 0;
  #pausedUntil = 0;

  constructor(private readonly dataFolder: string) {}

  /** Gives a session's token. Attempts take turns, so that many at once gain nothing. */
  logIn(password: string): Promise<string> {
    return this.#turns.run(async () => {
      const seconds = Math.ceil((this.#pausedUntil - performance.now()) / 1000);
      if (seconds > 0) throw new SkerryError("throttled", `Too many wrong passwords. Wait ${seconds} s.`);
      const stored = await loadPassword(this.dataFolder);
      if (!stored) {
        throw new SkerryError("forbidden", 'No password is set. Run "skerry-agent password" on the device.');
      }
      if (!(await isPassword(password, stored))) this.#refuse();
      this.#failures = 0;
      const token = randomBytes(32).toString("base64url");
      this.#sessions.set(digest(token), { until: performance.now() + SESSION_MS, salt: stored.salt });
      for (const old of [...this.#sessions.keys()].slice(0, -MOST_SESSIONS)) this.#sessions.delete(old);
      return token;
    });
  }

  logOut(token: string): void {
    this.#sessions.delete(digest(token));
  }

  async check(token: string): Promise<void> {
    const session = this.#sessions.get(digest(token));
    const isLive = session && performance.now() < session.until;
    if (isLive && session.salt === (await loadPassword(this.dataFolder))?.salt) return;
    throw new SkerryError("unauthenticated", "Log in first.");
  }

  #refuse(): never {
    const excess = ++this.#failures - FREE_FAILURES;
    if (excess > 0) {
      this.#pausedUntil = performance.now() + Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** (excess - 1));
    }
    throw new SkerryError("unauthenticated", "The password is wrong.");
  }
}

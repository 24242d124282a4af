import type { Browser } from "playwright-core";
import { Semaphore } from "../../../shared/flow/semaphore.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { launchChromium, type ChromiumOptions } from "./chromium.js";
import { bundlePageScript } from "./page-script.js";
import { TestPage, type PageMessage } from "./test-page.js";

export interface SpawnOptions {
  /** JSON for the script's default export, whose second argument is the page's id. */
  args?: unknown;
  /** The page in which the script runs, once it has loaded. Default: an empty one. */
  url?: string;
}

// A page is a process, and starting one on a busy machine takes seconds.
const PAGE_TIMEOUT_MS = 30_000;
const STARTING_AT_ONCE = 4;

/** Real pages that a test commands and listens to. */
export class Browsers {
  /** The open pages, by id. Ids count from 0. */
  readonly clients: Record<number, TestPage> = {};
  /** Every page's messages. One that was sent before another, in whichever page, stands before it. */
  readonly messages: PageMessage[] = [];
  /** For the start, each command and each wait of the pages spawned from now on. Default 30 s. */
  timeoutMs = PAGE_TIMEOUT_MS;
  readonly #browser: Browser;
  readonly #starting = new Semaphore(STARTING_AT_ONCE);
  #nextId = 0;

  /** @internal */
  constructor(browser: Browser) {
    this.#browser = browser;
  }

  /** Resolves once the script, and its default export if that is a function, has run to its end in every page. */
  async spawn(script: string | URL, count = 1, { args, url }: SpawnOptions = {}): Promise<TestPage[]> {
    if (!Number.isInteger(count) || count < 1)
      throw new SkerryError("invalid_input", `The number of pages must be 1 or more, not ${count}.`);
    const ids = Array.from({ length: count }, () => this.#nextId++);
    const code = await bundlePageScript(script);
    const pages: TestPage[] = [];
    const opening = ids.map(async (id, index) => {
      // Only making the page takes turns: a script may wait for the others.
      const blank = await this.#starting.run(async () => {
        const context = await this.#browser.newContext({ bypassCSP: true });
        return context.newPage();
      });
      const page = new TestPage(blank, {
        ...{ id, url, code, args, timeoutMs: this.timeoutMs },
        record: (message) => void this.messages.push(message),
        onClosed: () => delete this.clients[id],
      });
      this.clients[id] = pages[index] = page;
      await page.open();
    });
    const failure = (await Promise.allSettled(opening)).find((each) => each.status === "rejected");
    if (!failure) return pages;
    await Promise.all(pages.map((page) => page.close()));
    throw failure.reason;
  }

  /** `send` of the page with this id. */
  async send<Result = unknown>(id: number | string, command: string, ...args: unknown[]): Promise<Result> {
    const page = this.clients[Number(id)];
    if (!page) throw new SkerryError("not_found", `No open page has the id ${id}.`);
    return page.send(command, ...args);
  }

  /** Closes every page. A remote browser goes on running. */
  async close(): Promise<void> {
    await Promise.all(Object.values(this.clients).map((page) => page.close()));
    await this.#browser.close();
  }
}

/**
 * Starts Chromium, or connects to a remote one.
 *
 * @example
 * const browsers = await startBrowsers();
 * const [page] = await browsers.spawn("test/sum.js");
 * await page.send("sum", 2, 2);
 */
export async function startBrowsers(options?: ChromiumOptions): Promise<Browsers> {
  return new Browsers(await launchChromium(options));
}

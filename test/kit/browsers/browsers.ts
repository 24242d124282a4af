import * as t from "io-ts";
import type { Browser } from "playwright-core";
import { decode } from "../../../shared/codecs/decode.js";
import { settings } from "../../../shared/codecs/shapes.js";
import { Semaphore } from "../../../shared/flow/semaphore.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { launchChromium, type BrowsersOptions } from "./chromium.js";
import { bundlePageScript } from "./page-script.js";
import { TestPage, type PageMessage, type PagePlan } from "./test-page.js";

export interface SpawnOptions {
  /** JSON for the script's default export, whose second argument is the page's id. */
  args?: unknown;
  /** The page in which the script runs, once it has loaded. Default: an empty one. */
  url?: string;
}

const Spawning = settings({}, { args: t.unknown, url: t.string });

// A page is a process, and starting one on a busy machine takes seconds.
const PAGE_TIMEOUT_MS = 30_000;
const STARTING_AT_ONCE = 4;

/** Real pages that a test commands and listens to. */
export class Browsers {
  /** The open pages, by id. Ids count from 0. */
  readonly pages: Record<number, TestPage> = {};
  /** Every page's messages. One that was sent before another, in whichever page, stands before it. */
  readonly messages: PageMessage[] = [];
  /** For a page's start, and for each command and wait. Default 30 s. */
  timeoutMs = PAGE_TIMEOUT_MS;
  readonly #browser: Browser;
  readonly #starting = new Semaphore(STARTING_AT_ONCE);
  #nextId = 0;

  /** @internal */
  constructor(browser: Browser) {
    this.#browser = browser;
  }

  /** Resolves once the script, and its default export if that is a function, has run to its end in every page. */
  async spawn(
    script: string | URL,
    count = 1,
    options: SpawnOptions = {},
  ): Promise<[TestPage, ...TestPage[]]> {
    const { args, url } = decode(Spawning, options, "options for spawn");
    if (!Number.isInteger(count) || count < 1)
      throw new SkerryError("invalid_input", `The number of pages must be 1 or more, not ${count}.`);
    const ids = Array.from({ length: count }, () => this.#nextId++);
    return this.#start(ids, { url, args, code: await bundlePageScript(script) });
  }

  /** Opens a page that runs no script of the test's, and so keeps its Content Security Policy. */
  async open(url?: string): Promise<TestPage> {
    return (await this.#start([this.#nextId++], { url }))[0];
  }

  /** `send` of the page with this id. */
  async send<Result = unknown>(id: number | string, command: string, ...args: unknown[]): Promise<Result> {
    const page = this.pages[Number(id)];
    if (!page) throw new SkerryError("not_found", `No open page has the id ${id}.`);
    return page.send(command, ...args);
  }

  /** Closes every page. A remote browser goes on running. */
  readonly close = async (): Promise<void> => {
    await Promise.allSettled(Object.values(this.pages).map((page) => page.close()));
    await this.#browser.close();
  };

  async #start(
    ids: number[],
    plan: Pick<PagePlan, "url" | "code" | "args">,
  ): Promise<[TestPage, ...TestPage[]]> {
    const pages: TestPage[] = [];
    let hasFailed = false;
    const opening = ids.map(async (id, index) => {
      // Only making the page takes turns: a script may wait for the others.
      const blank = await this.#starting.run(async () => {
        const context = await this.#browser.newContext({ bypassCSP: !!(plan.code && plan.url) });
        return context.newPage();
      });
      if (hasFailed) return blank.context().close();
      const page = new TestPage(blank, {
        ...plan,
        ...{ id, timeoutMs: () => this.timeoutMs },
        record: (message) => void this.messages.push(message),
        onClosed: () => delete this.pages[id],
      });
      this.pages[id] = pages[index] = page;
      await page.open();
    });
    try {
      await Promise.all(opening);
      return pages as [TestPage, ...TestPage[]];
    } catch (error) {
      // At once, since the others may be waiting for the one that failed.
      hasFailed = true;
      await Promise.allSettled([...pages.map((page) => page.close()), ...opening]);
      throw error;
    }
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
export async function startBrowsers(options?: BrowsersOptions): Promise<Browsers> {
  return new Browsers(await launchChromium(options));
}

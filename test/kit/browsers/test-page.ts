import type { Route } from "playwright-core";
import { messageOf } from "../../../shared/protocol/errors.js";
import { fail, within } from "../deadline.js";
import { Inbox } from "../inbox.js";
import { checkAwaiting, latest, matches, show, type Awaiting } from "../matching.js";
import { KIT_PATH, type PageHooks, type PageReport } from "./page-client.js";

// The comment below is one that stays in the declarations, so that they compile without this optional package.
// eslint-disable-next-line @typescript-eslint/ban-ts-comment
/** @ts-ignore */
type Page = import("playwright-core").Page;

export interface PageMessage {
  /** The id of the page that sent it. */
  page: number;
  value: unknown;
}

/** What a page needs of those who spawn it. @internal */
export interface PagePlan {
  id: number;
  url?: string;
  /** The bundled script, if it has one. */
  code?: string;
  args?: unknown;
  timeoutMs(): number;
  record(message: PageMessage): void;
  onClosed(): void;
}

// Loopback, so that the page is a secure context, with Web Crypto and locks.
const BLANK_PAGE = `http://localhost${KIT_PATH}page`;

// A string, since a test runner rewrites the imports in any function that it loads.
const runScript = (args: unknown, id: number): string => `(async () => {
  const { script } = await import(location.origin + "${KIT_PATH}script.js");
  if (typeof script.default === "function") await script.default(${JSON.stringify(args)}, ${id});
})()`;

/** One page, with cookies and storage of its own. */
export class TestPage {
  readonly id: number;
  /** What the page threw and did not catch. */
  readonly errors: Error[] = [];
  readonly #inbox = new Inbox<unknown>();
  readonly #plan: PagePlan;
  #closing: Promise<void> | undefined;
  #hasExited = false;

  /** @internal */
  constructor(
    /** Playwright's page, for clicks and screenshots. */
    readonly page: Page,
    plan: PagePlan,
  ) {
    [this.id, this.#plan] = [plan.id, plan];
    page.on("pageerror", (error) => this.errors.push(error));
    page.on("crash", () => this.#inbox.end(new Error("It crashed.")));
    page.on("close", () => (this.#inbox.end(new Error("It is closed.")), plan.onClosed()));
  }

  /** The values that it has sent. */
  get messages(): readonly unknown[] {
    return this.#inbox.items;
  }

  /** @internal */
  async open(): Promise<void> {
    if (!this.#plan.code) return this.#start(this.page.goto(this.#plan.url ?? "about:blank"));
    await this.page.route(`**${KIT_PATH}*`, (route) => this.#answer(route).catch(() => {}));
    // Chromium takes a page that came from no server for a public one, which needs leave to reach loopback.
    // An older one has neither the rule nor the permission.
    if (!this.#plan.url)
      await this.page
        .context()
        .grantPermissions(["local-network-access"])
        .catch(() => {});
    await this.#start(this.page.goto(this.#plan.url ?? BLANK_PAGE));
  }

  /** Loads the page again, with the storage that it has, and runs the script again. */
  reload(): Promise<void> {
    return this.#start(this.page.reload());
  }

  /** Runs the page's handler for a command, and resolves with its result. "exit" needs none, and closes the page. */
  async send<Result = unknown>(command: string, ...args: unknown[]): Promise<Result> {
    const answer = this.page.evaluate(
      ([name, given]) => {
        const handler = (globalThis as { __skerryTesting?: PageHooks }).__skerryTesting?.handlers.get(name);
        if (!handler && name !== "exit") throw new Error("The script has no handler for it.");
        return handler?.(given as never);
      },
      [command, args] as const,
    );
    // A handler that exits closes the page before it can answer.
    const wasOpen = !this.#closing;
    const settled = answer.catch((error: unknown) =>
      wasOpen && this.#hasExited ? this.#closing : Promise.reject(error),
    );
    const result = await this.#inTime(`at the command "${command}"`, settled);
    if (command === "exit") await this.close();
    return result as Result;
  }

  /** Resolves with the first message that matches and that no other wait took, even if it came earlier. */
  async waitFor<Value = unknown>(...awaiting: Awaiting): Promise<Value> {
    const [match, timeoutMs = this.#plan.timeoutMs()] = checkAwaiting(awaiting);
    const doing = `to send ${match == null ? "a message" : show(match)}`;
    const taking = this.#inbox.take((value) => matches(match, value), timeoutMs);
    const index = await taking.catch((error: unknown) => this.#failed(doing, error));
    if (index !== undefined) return this.#inbox.items[index] as Value;
    return this.#failed(doing, `In ${timeoutMs} ms it sent ${latest(this.#inbox.untaken.map(show))}.`);
  }

  readonly close = (): Promise<void> => (this.#closing ??= this.page.context().close());

  async #start(loading: Promise<unknown>): Promise<void> {
    const running = loading.then(
      () => this.#plan.code && this.page.evaluate(runScript(this.#plan.args, this.id)),
    );
    await this.#inTime(
      "to start",
      running.catch((error: unknown) => (this.#hasExited ? this.#closing : Promise.reject(error))),
    );
  }

  async #answer(route: Route): Promise<void> {
    const request = route.request();
    if (request.url().endsWith("script.js"))
      return route.fulfill({ contentType: "text/javascript; charset=utf-8", body: this.#plan.code });
    if (request.method() !== "POST")
      return route.fulfill({ contentType: "text/html", body: '<!doctype html><meta charset="utf-8"><body>' });
    const report = request.postDataJSON() as PageReport;
    if (report.type === "exit") return ((this.#hasExited = true), this.close());
    this.#plan.record({ page: this.id, value: report.value });
    this.#inbox.add(report.value);
    await route.fulfill({ status: 204 });
  }

  #inTime(doing: string, work: Promise<unknown>): Promise<unknown> {
    const timeoutMs = this.#plan.timeoutMs();
    return within(timeoutMs, work, () => fail(`It did not finish in ${timeoutMs} ms.`)).catch(
      (error: unknown) => this.#failed(doing, error),
    );
  }

  #failed(doing: string, cause: unknown): never {
    const why = messageOf(cause).replace(/^page\.\w+: (Error: )?/, "");
    const thrown = this.errors.length ? ` Uncaught in the page: ${latest(this.errors.map(messageOf))}` : "";
    throw new Error(`Page ${this.id} failed ${doing}: ${why}${thrown}`, { cause });
  }
}

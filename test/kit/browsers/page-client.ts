// The part of the kit that runs in a page.

/** The test answers these paths itself, so no request for them leaves the browser. */
export const KIT_PATH = "/__skerry-testing/";

export type PageReport = { type: "message"; value?: unknown } | { type: "exit" };

/** What the test reaches in a page. */
export interface PageHooks {
  handlers: Map<string, (args: never) => unknown>;
}

function hooks(): PageHooks {
  if (!("XMLHttpRequest" in globalThis))
    throw new Error('"client" works only in a script that browsers.spawn runs.');
  return ((globalThis as { __skerryTesting?: PageHooks }).__skerryTesting ??= { handlers: new Map() });
}

/** Blocks until the test has it. So nothing that the page does next can be reported before it, by any page. */
function report(what: PageReport): void {
  hooks();
  const request = new XMLHttpRequest();
  request.open("POST", `${location.origin}${KIT_PATH}report`, false);
  request.send(JSON.stringify(what));
}

interface PageSocket {
  on(command: string, handler: (args: never) => unknown): void;
}

/** A page's line to the test that spawned it. */
export const client = {
  /** Answers a command. The handler gets its arguments as one array, and what it returns goes back to the test. */
  handle<Args extends unknown[]>(command: string, handler: (args: Args) => unknown): void {
    hooks().handlers.set(command, handler);
  },

  /** Gives the test a JSON value. */
  send(value: unknown): void {
    report({ type: "message", value });
  },

  /** Closes this page. */
  exit(): void {
    report({ type: "exit" });
  },

  /** For scripts written for piri-piri. The line is open from the start, so this calls back at once. */
  connect(connected?: (error: null, socket: PageSocket) => void): void {
    connected?.(null, { on: (command, handler) => client.handle(command, handler) });
  },
};

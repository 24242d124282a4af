// What both versions of the site do.
import { SkerryError, connect } from "skerry/client";
import { connectionState, model } from "skerry/model";
import { html, nothing, render } from "skerry/ui";
import type app from "../skerry.config.js";
import { eventsPanel, reportPanel } from "./panels.js";
import { followSites, siteView, type Layout, type TanksClient } from "./sites.js";

/** Gives something more to show under each site. */
export type Extension = (client: TanksClient) => Promise<(device: string) => unknown>;

const STATES = { online: "Live", connecting: "Reconnecting…", closed: "Signed out" };

const status = model("Connecting…");
const content = model<() => unknown>(() => nothing);

function askForPassword(): Promise<string> {
  return new Promise((resolve) => {
    const submit = (event: SubmitEvent): void => {
      event.preventDefault();
      resolve((new FormData(event.target as HTMLFormElement).get("password") as string).trim());
    };
    content.set(
      () =>
        html`<section>
          <form data-part="sign-in" @submit=${submit}>
            <label for="password">Operator's password</label>
            <input id="password" name="password" type="password" autocomplete="current-password" required />
            <button>Sign in</button>
          </form>
        </section>`,
    );
  });
}

/** The site's `authenticate` hook decides who gets in. If it refuses, the page asks for the password. */
async function signIn(headers?: Record<string, string>): Promise<TanksClient> {
  try {
    return await connect<typeof app>({ headers });
  } catch (error) {
    if (!(error instanceof SkerryError) || error.code !== "unauthenticated") throw error;
  }
  status.set(headers ? "Wrong password" : "Signed out");
  return signIn({ authorization: `Bearer ${encodeURIComponent(await askForPassword())}` });
}

async function start(layout: Layout, extend?: Extension): Promise<void> {
  const client = await signIn();
  const [sites, extra] = await Promise.all([followSites(client), extend?.(client)]);
  const [events, report] = [eventsPanel(client, sites), reportPanel(client, sites)];
  connectionState(client).subscribe((state) => status.set(STATES[state]));
  content.set(() => [
    sites.get().length
      ? sites.get().map((site) => siteView(site, layout, extra?.(site.device)))
      : html`<section>No site yet. Add one with <code>skerry devices enrol</code>.</section>`,
    html`<aside>${events()} ${report()}</aside>`,
  ]);
}

export function showPage(layout: Layout, extend?: Extension): void {
  render(
    () => html`
      <header>
        <h1>Tank levels</h1>
        <p data-part="status" role="status" class=${status.get() === "Live" ? "live" : ""}>${status}</p>
      </header>
      <main>${content.get()()}</main>
      <footer>
        The edge proxy gave you the <strong>${layout.version}</strong> version. A new private window may get
        the other.
      </footer>
    `,
    document.body,
  );
  start(layout, extend).catch((error: Error) => status.set(error.message));
}

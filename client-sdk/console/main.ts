import { SETTINGS_FILE, type ConsoleSettings } from "../../shared/console/hosting.js";
import { hasCode, messageOf } from "../../shared/protocol/errors.js";
import { connect } from "../index.js";
import { showConsole } from "./frame.js";
import { html, render } from "./parts/sdk.js";
import { Action, failure } from "./parts/states.js";
import { applyTheme } from "./theme.js";

// Kept for this tab alone, so that closing it signs out.
const [TOKEN, PARTING] = ["skerry-token", "skerry-signed-out"];

const signingIn = new Action();

/** Takes a sign-in link's token out of the address and the history. */
function takeLink(): boolean {
  const token = /^#token=(.+)/.exec(location.hash)?.[1];
  if (token) {
    sessionStorage.setItem(TOKEN, token);
    history.replaceState(null, "", "#/");
  }
  return Boolean(token);
}

/** A new page leaves nothing of the last operator's data in memory. */
function signOut(reason = ""): void {
  sessionStorage.removeItem(TOKEN);
  sessionStorage.setItem(PARTING, reason);
  location.reload();
}

async function signIn(token: string): Promise<void> {
  const { app, relayUrl } = (await (await fetch(SETTINGS_FILE)).json()) as ConsoleSettings;
  const client = await connect({ url: relayUrl, token, signal: AbortSignal.timeout(20_000) }).catch(
    (error: unknown) => {
      if (hasCode(error, "unauthenticated", "token_expired")) sessionStorage.removeItem(TOKEN);
      throw error;
    },
  );
  sessionStorage.setItem(TOKEN, token);
  client.on("state", (state, cause) => state === "closed" && signOut(messageOf(cause)));
  showConsole(client, app, () => signOut());
}

applyTheme();
takeLink();
addEventListener("hashchange", () => takeLink() && location.reload());

render(
  () =>
    html`<main class="sign-in">
      <h1>Skerry</h1>
      <form class="card" @submit=${signingIn.submit((field) => signIn(field("token")))}>
        <label
          >Access token <input name="token" type="password" class="code" required autocomplete="off"
        /></label>
        <p class="hint">
          Open the link that <code>skerry dev</code> prints, or make a token with <code>skerry token</code>.
        </p>
        ${signingIn.button(signingIn.isBusy.get() ? "Signing in…" : "Sign in")} ${signingIn.outcome}
      </form>
    </main>`,
  document.body,
);

const [token, parting] = [sessionStorage.getItem(TOKEN), sessionStorage.getItem(PARTING)];
sessionStorage.removeItem(PARTING);
if (token) void signingIn.run(() => signIn(token));
else if (parting) signingIn.report(failure(parting));

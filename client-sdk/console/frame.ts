import { AUDIT_STREAM } from "../../shared/fleet/audit.js";
import { FLEET_STREAM } from "../../shared/fleet/rows.js";
import type { Client } from "../index.js";
import { auditScreen } from "./calls/audit.js";
import { callsScreen } from "./calls/routes.js";
import { streamsScreen } from "./calls/streams.js";
import { may, mayCall, type Context, type Drawn } from "./context.js";
import { deviceScreen } from "./device/screen.js";
import { fleetScreen } from "./fleet/screen.js";
import { MenuButton, connectionState, createRouter, html, nothing, render, untracked } from "./parts/sdk.js";
import { empty } from "./parts/states.js";
import { rolloutsScreen } from "./rollouts/screen.js";
import { THEMES, applyTheme, currentTheme } from "./theme.js";

const ROUTES = {
  "/": "Fleet",
  "/devices/:id": "Device",
  "/devices/:id/:tab": "Device",
  "/rollouts": "Rollouts",
  "/calls": "Calls",
  "/streams/*": "Streams",
  "/audit": "Audit",
} as const;

const notFound: Drawn = () =>
  html`<div class="title"><h1 tabindex="-1">Nothing here</h1></div>
    ${empty("There is no such page, or your token does not open it.")}`;

/** The signed-in console: its navigation, and the screen that the address names. */
export function showConsole(client: Client, app: string, signOut: () => void): void {
  const router = createRouter(ROUTES, { hash: true });
  const holder = { client };
  const sections = [
    {
      name: "Fleet",
      path: "/",
      isShown: mayCall(holder, "devices.list") && may(holder, "read", FLEET_STREAM),
    },
    {
      name: "Rollouts",
      path: "/rollouts",
      isShown: mayCall(holder, "rollout.status") || mayCall(holder, "fleetRollout.status"),
    },
    { name: "Calls", path: "/calls", isShown: mayCall(holder, "registry") },
    {
      name: "Streams",
      path: "/streams",
      isShown: client.identity.permissions.some((each) => /^(\*$|read:)/.test(each)),
    },
    { name: "Audit", path: "/audit", isShown: may(holder, "read", AUDIT_STREAM) },
  ].filter(({ isShown }) => isShown);

  function screenOf(
    context: Context,
    name: string | undefined,
    { id = "", tab, "*": rest = "" }: Record<string, string>,
  ): Drawn {
    if (name === "Device") return deviceScreen(context, id, tab);
    const screens: Record<string, () => Drawn> = {
      Fleet: () => fleetScreen(context),
      Rollouts: () => rolloutsScreen(context),
      Calls: () => callsScreen(context),
      Streams: () =>
        streamsScreen(context, rest, (stream) => router.navigate(`/streams/${encodeURI(stream)}`)),
      Audit: () => auditScreen(context),
    };
    return (sections.some((section) => section.name === name) && screens[name ?? ""]?.()) || notFound;
  }

  const [main, state] = [document.createElement("main"), connectionState(client)];
  const isCurrent = (name: string): boolean => name === router.route.get().name?.replace("Device", "Fleet");
  render(
    () =>
      html`<header>
          <strong class="brand">Skerry <span>${app}</span></strong>
          <nav aria-label="Sections">
            ${sections.map(({ name, path }) => html`<a href="#${path}" aria-current=${isCurrent(name) ? "page" : "false"}>${name}</a>`)}
          </nav>
          <div class="account">
            <div data-inclusive-menu>
              <button data-inclusive-menu-opens="themes">Theme <span aria-hidden="true">▾</span></button>
              <div id="themes" data-inclusive-menu-from="right">
                ${THEMES.map((theme) => html`<button aria-checked=${theme === currentTheme()}>${theme}</button>`)}
              </div>
            </div>
            <button type="button" title="Signed in as ${client.identity.subject}" @click=${signOut}>
              Sign out
            </button>
          </div>
          <div class="offline" role="status">
            ${state.get() === "connecting" ? html`<p>Offline, and trying to connect again. What you see may be out of date.</p>` : nothing}
          </div>
        </header>
        ${main}`,
    document.body,
  );
  const menu = new MenuButton(document.querySelector("[data-inclusive-menu-opens]"), { checkable: "one" });
  menu.on("choose", (item) => applyTheme(item.textContent?.trim()));

  const [first] = sections;
  if (first && router.route.get().path === "/") router.navigate(first.path, { replace: true });
  let leave: AbortController | undefined;
  router.route.subscribe(({ name, params }) => {
    const isFirst = !leave;
    leave?.abort();
    const { signal } = (leave = new AbortController());
    // A new element, so that nothing typed into one screen turns up in the next.
    const place = document.createElement("div");
    main.replaceChildren(place);
    render(
      untracked(() => screenOf({ client, signal }, name, params)),
      place,
    );
    document.title = `${params.id ?? name ?? "Nothing here"} · ${app} · Skerry`;
    if (!isFirst) place.querySelector("h1")?.focus({ preventScroll: true });
  });
}

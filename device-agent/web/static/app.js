import { api, isLoggedIn, setSession } from "./api.js";
import { commandsPage, shellPage } from "./commands.js";
import { button, card, field, form, h, input } from "./elements.js";
import { gatewayPage, peripheralsPage } from "./setup.js";
import { statusPage } from "./status.js";

const PAGES = new Map([
  ["Status", statusPage],
  ["Gateway", gatewayPage],
  ["Peripherals", peripheralsPage],
  ["Commands", commandsPage],
  ["Shell", shellPage],
]);
const [title, nav, main] = ["h1", "nav", "main"].map((tag) => document.querySelector(tag));
let showing;

function showLogin() {
  const password = input("", { type: "password", required: true, autocomplete: "current-password" });
  const logIn = async () => setSession((await api("login", { password: password.value })).session);
  nav.replaceChildren();
  main.replaceChildren(card("Log in", form("Log in", logIn, field("Password", password))));
  password.focus();
}

async function show() {
  showing?.abort();
  const { signal } = (showing = new AbortController());
  if (!isLoggedIn()) return showLogin();
  try {
    const overview = await api("status");
    const names = [...PAGES.keys()].filter((name) => name !== "Shell" || overview.allowed.shell);
    const hashOf = (name) => `#${name.toLowerCase()}`;
    const current = names.find((name) => hashOf(name) === location.hash) ?? names[0];
    const content = await PAGES.get(current)(overview, signal);
    if (signal.aborted) return;
    const link = (name) =>
      h("a", { href: hashOf(name), ariaCurrent: name === current ? "page" : null }, name);
    const logOut = () => api("logout", {}).finally(() => setSession(undefined));
    title.textContent = overview.status.cloud?.device ?? "Skerry device";
    document.title = `${current} · ${title.textContent}`;
    nav.replaceChildren(...names.map(link), button("Log out", logOut));
    main.replaceChildren(content);
  } catch (error) {
    if (signal.aborted) return;
    const fault = h("p", { className: "bad", role: "alert" }, error.message);
    main.replaceChildren(card("This page cannot be shown", fault, button("Try again", show)));
  }
}

for (const event of ["hashchange", "session"]) addEventListener(event, show);
show();

// What both versions of the site do. They differ in markup and style alone.
import { SkerryError, connect, type Client } from "skerry/client";
import type app from "../skerry.config.js";

interface Tank {
  tank: number;
  volume?: number;
  ullage?: number;
  temperature?: number;
}

interface Reading {
  at: string;
  data?: { tanks?: Tank[] };
}

const DEVICE = "demo-1";
const LOW_PERCENT = 25;

function part<Found extends HTMLElement>(name: string, within: ParentNode = document): Found {
  return within.querySelector(`[data-part="${name}"]`) as Found;
}

function showTank({ tank, volume = 0, ullage = 0, temperature }: Tank): void {
  let view = document.getElementById(`tank-${tank}`);
  if (!view) {
    view = part<HTMLTemplateElement>("tank").content.firstElementChild?.cloneNode(true) as HTMLElement;
    view.id = `tank-${tank}`;
    part("name", view).textContent = `Tank ${tank}`;
    part("tanks").append(view);
  }
  const percent = Math.round((100 * volume) / (volume + ullage || 1));
  view.style.setProperty("--level", `${percent}%`);
  view.classList.toggle("low", percent < LOW_PERCENT);
  part("volume", view).textContent = `${Math.round(volume).toLocaleString()} gal`;
  part("detail", view).textContent = [`${percent}% full`, temperature && `${temperature.toFixed(1)} °F`]
    .filter(Boolean)
    .join(" · ");
}

function showStatus(text: string, isLive = false): void {
  part("status").textContent = text;
  part("status").classList.toggle("live", isLive);
}

/** The site's `authenticate` hook decides who gets in. If it refuses, the page asks for the password. */
async function signIn(headers?: Record<string, string>): Promise<Client<typeof app>> {
  try {
    return await connect<typeof app>({ headers });
  } catch (error) {
    if (!(error instanceof SkerryError) || error.code !== "unauthenticated") throw error;
  }
  showStatus(headers ? "Wrong password" : "Signed out");
  const form = part<HTMLFormElement>("sign-in");
  form.hidden = false;
  await new Promise((resolve) => (form.onsubmit = (event) => resolve(event.preventDefault())));
  form.hidden = true;
  return signIn({
    authorization: `Bearer ${encodeURIComponent(String(new FormData(form).get("password")).trim())}`,
  });
}

async function start(): Promise<void> {
  const client = await signIn();
  showStatus("Live", true);
  client.on("state", (state) =>
    showStatus(
      { online: "Live", connecting: "Reconnecting…", closed: "Signed out" }[state],
      state === "online",
    ),
  );

  await client.stream<Reading>(`devices/${DEVICE}/readings`).subscribe(
    ({ offset, value }) => {
      value.data?.tanks?.forEach(showTank);
      part("read-at").textContent =
        `Reading ${offset.toLocaleString()} from ${DEVICE}, taken at ${new Date(value.at).toLocaleTimeString()}`;
    },
    { from: { last: 1 } },
  );

  const button = part<HTMLButtonElement>("ask");
  async function ask(): Promise<void> {
    button.disabled = true;
    part("answer").textContent = "Waiting for the gauge…";
    const outcome = await client.tryCall("tanks.report", { device: DEVICE, report: "inventory" });
    part("answer").textContent = outcome.ok ? outcome.value.text : outcome.error.message;
    button.disabled = false;
  }
  button.onclick = () => void ask();
  button.disabled = false;
}

export function showPage(): void {
  start().catch((error: Error) => showStatus(error.message));
}

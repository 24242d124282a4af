import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { expect, onTestFinished, test } from "vitest";
import { checkConfig } from "../../../device-agent/config.js";
import { loadPages } from "../../../device-agent/web/pages.js";
import { launchChromium } from "../../support/chromium.js";
import { serve } from "../../support/site.js";
import { lineOf } from "../../support/tunnels.js";
import { DEVICE, goOnline, offline, startAgent, startCloud } from "../fleet.js";
import { PASSWORD, startDevice } from "../web/device.js";

async function ticketsOf(cloud, tunnel) {
  const [operator, name] = [await cloud.connectAs(["*"]), `devices/${DEVICE}/${tunnel}`];
  await expect
    .poll(async () => (await operator.tryCall("skerry.tunnels.get", { name })).value?.online)
    .toBe(true);
  return async () => (await operator.call("skerry.tunnels.ticket", { name })).url;
}

test("the agent exposes a port of its config, at one address over any link", async () => {
  const cloud = await startCloud();
  const { port } = await serve((request, response) => response.end(`camera ${request.url}`));
  const agent = await startAgent({ ...(await cloud.enrolled()), tunnels: { camera: { port } } });
  const entered = await fetch(await (await ticketsOf(cloud, "camera"))());
  expect([await entered.text(), agent.status().tunnels]).toEqual(["camera /", ["camera"]]);
  expect((await fetch(entered.url.replace(/~.*/, "/"))).status).toBe(401);
  offline(agent);
  await expect.poll(async () => (await fetch(entered.url)).status).toBe(502);
  goOnline(agent);
  await expect.poll(() => lineOf(fetch(`${entered.url}still`))).toBe("200 camera /still");
  expect(() => checkConfig({ cloud: cloud.url, tunnels: { shell: { port } } })).toThrow('other than "shell"');
});

test("the device's web app works through its tunnel, and its files and profiles cross the link once", async () => {
  const { cloud, saved } = await startDevice({ tunnel: true });
  const asked = [];
  const note = ({ request }) => void (request.headers["x-forwarded-host"] && asked.push(request.url));
  subscribe("http.server.request.start", note);
  const [ticket, browser] = [await ticketsOf(cloud, "web"), await launchChromium()];
  onTestFinished(() => (unsubscribe("http.server.request.start", note), browser.close()));

  async function visit() {
    const page = await (await browser.newContext()).newPage();
    const response = await page.goto(await ticket());
    expect(response.headers()["content-security-policy"]).toMatch(/script-src 'self'.*sandbox/);
    await page.getByLabel("Password").fill(PASSWORD);
    await page.getByRole("button", { name: "Log in" }).click();
    await page.getByRole("link", { name: "Commands" }).click();
    await page.getByLabel("area").selectOption("Console");
    return page;
  }
  const shared = () => asked.splice(0).filter((path) => loadPages().has(path) || path === "/api/commands");
  await (await visit()).close();
  expect(shared()).toEqual(expect.arrayContaining(["/", "/app.js", "/api/commands"]));
  const page = await visit();
  expect(shared().filter((path) => path !== "/icon.svg")).toEqual([]);

  await page.getByRole("link", { name: "Gateway" }).click();
  await page.getByLabel("Cost").fill("2");
  await page.getByRole("button", { name: "Save and restart" }).click();
  await page.getByText("Saved. The agent runs").waitFor();
  expect(saved()).toMatchObject({ links: { wire: { cost: 2 } }, web: { tunnel: true } });
}, 240_000);

import { expect, test } from "vitest";
import { parseRange } from "../../../device-agent/system/host-finder.js";
import { SKERRY_AGENT } from "../../support/processes.js";
import { cable, namespace } from "../namespaces.js";

test.for([
  ["127.0.0.77/24", 1, 254],
  ["127.0.0.9/31", 8, 9],
  ["127.0.0.10-40", 10, 40],
  ["127.0.0.250-127.0.1.2", 250, 258],
  [" 127.0.0.5 ", 5, 5],
])("the range %j is read", ([text, first, last]) => {
  expect(parseRange(text)).toEqual({ first: 127 * 2 ** 24 + first, last: 127 * 2 ** 24 + last });
});

test("what is no range, or a huge one, is refused", () => {
  for (const text of [
    "",
    "gauge",
    "127.0.0",
    "127.0.0.1/33",
    "127.0.0.9-3",
    "127.0.0.1-300",
    "127.0.0.1/2.5",
  ]) {
    expect(() => parseRange(text)).toThrow(/is not a range/);
  }
  expect(() => parseRange("127.0.0.0/8")).toThrow(/over 65536 addresses/);
});

test("find tries only the ranges that were named or confirmed", async (context) => {
  const [device, site] = [namespace(context), namespace(context)];
  cable(device, site, "lan0", "10.4.0");
  cable(device, site, "lan1", "10.5.0");
  site.ip("address add 10.4.0.30/24 dev lan0");
  const listen = `require("net").createServer((s) => console.log(s.on("error", () => {}).localAddress))
    .listen(10001, "0.0.0.0", () => console.log("ready"))`;
  const hosts = site.start(process.execPath, ["-e", listen]);
  await hosts.waitFor(/ready/);
  await expect.poll(() => device.ip("link").match(/state UP/g)?.length).toBe(2);
  const find = (args, input?) => device.run(process.execPath, [SKERRY_AGENT, "find", ...args], { input });

  expect(await find([])).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringMatching(/Nothing was scanned/),
  });
  expect((await find(["10.5.0.1", "10.5.0"])).code).toBe(1);
  expect((await find(["10.4.0.29-31", "--json"])).stdout).toBe('{"host":"10.4.0.30","port":10001}\n');
  const asked = await find([], "y\nn\n");
  expect(asked.stderr).toMatch(/10.4.0.0\/24 \(lan0\)\? .*\n.*10.5.0.0\/24 \(lan1\)\?/);
  expect(asked.stdout).toBe("10.4.0.1:10001\n10.4.0.30:10001\n");
  await expect
    .poll(() => hosts.stdout.trim().split("\n").sort())
    .toEqual(["10.4.0.1", "10.4.0.30", "10.4.0.30", "ready"]);
});

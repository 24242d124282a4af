import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { APP_MODULE, appPlugin, findConfig, loadApp } from "../../../stacks/bundle/app.js";
import { bundleEntry } from "../../../stacks/bundle/lambda.js";
import { ownPackagePlugin } from "../../../stacks/bundle/own-package.js";
import { tempFolder } from "../../support/folders.js";
import { openClient, startApp, startSkerry } from "../../support/stack.js";

const config = (settings = "") => `export default { name: "depot", ${settings} };`;

function appFolder(files) {
  const root = tempFolder();
  for (const [path, text] of Object.entries({
    "package.json": '{ "type": "module" }',
    "skerry.config.ts": config(),
    ...files,
  })) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  return root;
}

const commonJs = {
  "config/index.js": "exports.unit = 'cm';",
  "model/unitModel.js":
    "module.exports = { of: function (n) { return n + ' ' + require('../config').unit; } };",
  "model/tankModel.js": `var units = require("gensokyo").helper.global.getModel("unit");
    exports.level = function (id, done) { setImmediate(done, units.of(id * 10)); };`,
  "router/tankRouter.js": `module.exports = { level: ["known", "read", "stamp"], roll: "roll" };`,
  "controller/tankController.js": `var framework = require("gensokyo");
    var tanks = framework.helper.global.getModel("tank");
    function Tanks(app) { framework.Controller.call(this, app); }
    require("util").inherits(Tanks, framework.Controller);
    Tanks.prototype.read = function (req, resp, next) {
      this.logger.info("reading");
      resp.message.isShared = tanks === req.gensokyo.models.tank;
      tanks.level(req.param.id, function (level) { resp.message.level = level; next(); });
    };
    Tanks.prototype.roll = function (req, resp) { resp.send(Number.random(4, 4)); };
    module.exports = Tanks;`,
  "filter/tankFilter.js": `var Filter = require("skerry").Filter;
    function Guards(app) { Filter.call(this, app); }
    require("util").inherits(Guards, Filter);
    Guards.prototype.known = function (req, resp, next) { req.param.id ? next() : resp.error("Which tank?"); };
    Guards.prototype.stamp = function (req, resp, next) { resp.message.by = req.routerString(); next(); };
    module.exports = Guards;`,
  "router/notes.txt": "not code",
  "router/._tankRouter.js": "\0 left by an archiver",
};

async function expectTanks(client) {
  expect(await client.call("tank.level", { id: 4 })).toEqual({
    level: "40 cm",
    isShared: true,
    by: "tank.level",
  });
  expect(await client.call("tank.roll")).toBe(4);
  await expect(client.call("tank.level")).rejects.toMatchObject({ code: "rejected", message: "Which tank?" });
}

test("skerry dev serves CommonJS routers, controllers, filters and models, and finds a new one", async () => {
  const root = appFolder(commonJs);
  const { relayUrl, token } = await startSkerry(["dev", root, "--port", "0"]);
  const client = await openClient({ url: relayUrl, token });
  await expectTanks(client);
  writeFileSync(join(root, "controller/pumpController.js"), "exports.run = (req, resp) => resp.send('on');");
  writeFileSync(join(root, "router/pumpRouter.js"), "exports.run = 'run';");
  await expect.poll(async () => (await client.tryCall("pump.run")).value).toBe("on");
});

test("the same files work in a bundle built as Lambda's are", async () => {
  const [root, outDir] = [appFolder(commonJs), tempFolder()];
  const plugins = [appPlugin(findConfig(root)), ownPackagePlugin()];
  await bundleEntry("app", outDir, { entryPoints: { index: APP_MODULE }, plugins });
  await expectTanks(await (await startApp((await import(join(outDir, "index.mjs"))).default)).client());
});

test("TypeScript files under rootPath join the config's routes, models and aliases", async () => {
  const root = appFolder({
    "skerry.config.ts": `// rootPath: "old"\n${config(`rootPath: 'tjänst', models: { own: 1 }, aliasRules: { a: "pump.run" }, services: { pump: { stop: () => "off" } }`)}`,
    "old/router/staleRouter.js": "not code",
    "router/ignoredRouter.js": "not code",
    "tjänst/router/pumpRouter.ts": 'export default { run: "run" } as const;',
    "tjänst/model/pumpModel.mjs": "export const speed = 3;",
    "tjänst/controller/pumpController.ts": `import { Controller, type ChainResponse } from "skerry";
      export default class extends Controller { run(_: unknown, resp: ChainResponse) { resp.send(this.app.models); } }`,
  });
  const client = await (await startApp(await loadApp(root))).client();
  expect([await client.call("a"), await client.call("pump.stop")]).toEqual([
    { own: 1, pump: { speed: 3 } },
    "off",
  ]);
});

test("the config imports a CommonJS config folder, in an app of ES modules", async () => {
  const root = appFolder({
    "skerry.config.ts": `import config from "./config/index.js";\n${config("config")}`,
    "config/index.js": 'module.exports = { tanks: require("./config.tanks") };',
    "config/config.tanks.js": "exports.unit = 'cm';",
  });
  expect((await loadApp(root)).config).toEqual({ tanks: { unit: "cm" } });
});

const router = { "router/aRouter.js": 'module.exports = { go: ["check", "run"] };' };
const controller = { "controller/aController.js": "exports.run = () => {};" };
const filter = { "filter/aFilter.js": "exports.check = () => {};" };
const whole = { ...router, ...controller, ...filter };

test.each([
  ["an empty router", { ...whole, "router/aRouter.js": "" }, "router/aRouter.js exports no route."],
  [
    "a file in UTF-16",
    { ...whole, "filter/aFilter.js": Buffer.from("\uFEFFexports.a = 1;", "utf16le") },
    /aFilter\.js:1:1: .* Save the file as UTF-8\.$/,
  ],
  [
    "a missing controller",
    { ...router, ...filter },
    'Route "go" in router/aRouter.js needs the controller "run", but controller/aController.js is missing.',
  ],
  [
    "a missing filter",
    { ...router, ...controller },
    'Route "go" in router/aRouter.js needs the before-filter "check", but filter/aFilter.js is missing.',
  ],
  [
    "a missing method",
    { ...whole, "filter/aFilter.js": "" },
    '"check", but filter/aFilter.js has no method of that name.',
  ],
  [
    "a router that is no object",
    { ...whole, "router/aRouter.js": "module.exports = 5;" },
    "router/aRouter.js must be an object of chains by name, got 5.",
  ],
  [
    "a syntax error",
    { ...whole, "filter/aFilter.js": "\nexports = ;" },
    /^filter\/aFilter\.js:2:11: Unexpected/,
  ],
  [
    "a missing model",
    { "model/aModel.js": 'require("gensokyo").helper.global.getModel("b");' },
    'model/aModel.js threw as it loaded: There is no model "b". Add model/bModel.js.',
  ],
  [
    "two files of one name",
    { ...whole, "router/aRouter.ts": "" },
    /^router\/aRouter\.js and router\/aRouter\.ts are the same router\. Keep one\.$/,
  ],
  [
    "a route defined twice",
    { ...whole, "skerry.config.ts": config("services: { a: { go() {} } }") },
    '"go" is defined both by router/aRouter.js and in the config.',
  ],
  [
    "a misspelt rootPath",
    { ...whole, "skerry.config.ts": config('rootPath: "srv"') },
    'rootPath: "srv" gave no files.',
  ],
  [
    "a computed rootPath",
    { "srv/model/aModel.js": "", "skerry.config.ts": config('rootPath: "SRV".toLowerCase()') },
    "written as plain text",
  ],
  ["a config with no export", { ...whole, "skerry.config.ts": "export {};" }, "has no default export"],
])("%s fails at the start, with its cause", async (_, files, message) => {
  await expect(loadApp(appFolder(files))).rejects.toThrow(message);
});

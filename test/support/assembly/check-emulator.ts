// `npm run check:emulator`: carries a call and a subscription through the relay's synthesized bundles under
// serverless-offline, an API Gateway that is not ours. It is apart from the tests because of what it installs.
import { deepStrictEqual } from "node:assert";
import { once } from "node:events";
import { cpSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { connect } from "../../../client-sdk/node.js";
import { createAccess } from "../../../functions/auth/access.js";
import { createTokens } from "../../../functions/auth/tokens.js";
import { ensureNode24, ensureTool } from "../../../scripts/tools.js";
import { root } from "../folders.js";
import { freePort, launch } from "../processes.js";
import { startRedis } from "../redis.js";
import { deployResources } from "./resources.js";
import { OFFLINE, cdkSynth } from "./synthesize.js";

const PATIENCE_MS = 120_000;

const [node, packages] = [ensureNode24(), ensureTool("serverless-offline")];
const assembly = await cdkSynth(root);
const deployed = deployResources(assembly.directory);
const folder = mkdtempSync(join(tmpdir(), "skerry-emulator-"));
const redis = await startRedis();

const values = Object.fromEntries(
  deployed
    .all("SecretsManager::Secret")
    .map(({ properties, attributes }) => [properties.Name, attributes.value]),
);
values["redis-url"] = redis.url;
const secrets = createServer(async (request, response) => {
  const { SecretId, VersionStage } = (await json(request)) as any;
  const [status, body] =
    VersionStage === "AWSCURRENT"
      ? [200, { SecretString: values[SecretId] }]
      : [400, { __type: "ResourceNotFoundException" }];
  response.writeHead(status).end(JSON.stringify(body));
}).listen(0, "127.0.0.1");
await once(secrets, "listening");

const [websocketPort, lambdaPort, httpPort] = [await freePort(), await freePort(), await freePort()];
const relayUrl = `ws://127.0.0.1:${websocketPort}`;

/** The template's function, with only its addresses changed. */
function functionOf(name, events = []) {
  const { properties, stack } = deployed.byRef(`tanks-dev-${name}`);
  const { SKERRY_REDIS_URL: _, ...variables } = properties.Environment.Variables;
  cpSync(stack.assets[properties.Code.S3Key], join(folder, name), { recursive: true });
  const environment = { ...variables, SKERRY_REDIS_SECRET: "redis-url", SKERRY_RELAY_URL: relayUrl };
  return { handler: `${name}/${properties.Handler}`, timeout: properties.Timeout, environment, events };
}
const [{ properties: authorizer }] = deployed.all("ApiGatewayV2::Authorizer");
const routes = deployed
  .all("ApiGatewayV2::Route")
  .filter(({ properties }) => properties.ApiId === authorizer.ApiId)
  .map(({ properties: { RouteKey: route, AuthorizerId } }) => ({
    websocket: {
      route,
      authorizer: AuthorizerId && { name: "authorizer", identitySource: authorizer.IdentitySource },
    },
  }));
const service = {
  service: "tanks",
  plugins: ["serverless-offline"],
  provider: { name: "aws", runtime: "nodejs24.x", region: "eu-west-1" },
  custom: {
    "serverless-offline": { host: "127.0.0.1", websocketPort, lambdaPort, httpPort, localEnvironment: true },
  },
  functions: { authorizer: functionOf("authorizer"), relay: functionOf("relay", routes) },
};
writeFileSync(join(folder, "serverless.json"), JSON.stringify(service));
symlinkSync(packages, join(folder, "node_modules"));

const emulator = launch(node, [join(packages, "serverless/bin/serverless.js"), "offline", "start"], {
  cwd: folder,
  env: {
    ...OFFLINE,
    ...{ HOME: folder, AWS_ACCESS_KEY_ID: "stand-in", AWS_SECRET_ACCESS_KEY: "stand-in" },
    ...{ NODE_OPTIONS: `--import=${new URL("loopback.mjs", import.meta.url)}`, LOOPBACK_PORTS: "{}" },
    AWS_ENDPOINT_URL: `http://127.0.0.1:${(secrets.address() as any).port}`,
  },
});

async function check() {
  const keys = { versions: async (name): Promise<[string]> => [values[`skerry/tanks/dev/${name}`]] };
  const token = await createAccess(createTokens("tanks", keys)).issue({
    subject: "check",
    permissions: ["*"],
  });
  // Each tries until the emulator listens.
  const [reader, writer] = await Promise.all([0, 1].map(() => connect({ url: relayUrl, token })));
  const registry = await reader.call("skerry.registry", undefined, { timeoutMs: 28_000 });
  deepStrictEqual(JSON.stringify(registry).includes("tanks.report"), true);
  console.log("A call was answered.");

  // The last has to be split into several frames.
  const sent = ["first", { second: 2 }, "🛢️".repeat(20_000)];
  const received = [];
  let onAll;
  const all = new Promise((resolve) => (onAll = resolve));
  await reader.stream("news").subscribe(({ value }) => received.push(value) === sent.length && onAll());
  for (const value of sent) await writer.stream("news").append(value);
  await all;
  deepStrictEqual(received, sent);
  console.log("A subscription got each entry once, in order.");
}

try {
  const fail = (why) => Promise.reject(new Error(why));
  await Promise.race([
    check(),
    emulator.exited.then((code) => fail(`serverless-offline ended with ${code}.`)),
    once(AbortSignal.timeout(PATIENCE_MS), "abort").then(() => fail("The check did not finish.")),
  ]);
} catch (error) {
  console.error(emulator.stdout, emulator.stderr, error);
  process.exitCode = 1;
}
await Promise.all([emulator.kill(), redis.stop()]);
rmSync(folder, { recursive: true, force: true });
assembly.remove();
process.exit();

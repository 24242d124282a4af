import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createAccess } from "../../../functions/auth/access.js";
import { createTokens } from "../../../functions/auth/tokens.js";
import { createLogger } from "../../../functions/logger.js";
import { openClient } from "../stack.js";
import { serveDistributions } from "./distributions.js";
import { createFunctions, embeddedMetrics } from "./functions.js";
import { serveApis } from "./gateways.js";
import { makeCertificate, openHosts } from "./hosts.js";
import { createIam } from "./iam.js";
import { startMemoryDb } from "./memory-db.js";
import { deployResources } from "./resources.js";
import { OPERATOR, serveSigned } from "./services.js";
import { OFFLINE } from "./synthesize.js";

/**
 * Runs one stage from its synthesized assembly. Nothing here knows Skerry's functions, routes or policies: all
 * come from the templates, so what is added to the stacks runs here too. The caller stops it.
 *
 * @example
 * const aws = await runAssembly(directory);
 * await (await aws.client()).call("some.route");
 * await aws.runSchedule("some-function");
 * expect(aws.denied()).toEqual([]);
 */
export async function runAssembly(directory) {
  const folder = mkdtempSync(join(tmpdir(), "skerry-aws-"));
  const deployed = deployResources(directory);
  const aliases = deployed
    .all("CloudFront::Distribution")
    .flatMap(({ properties }) => properties.DistributionConfig.Aliases ?? []);
  const certificate = makeCertificate(folder, aliases);
  const secrets = deployed
    .all("SecretsManager::Secret")
    .map(({ region, properties, attributes }) => [
      `${region} ${properties.Name}`,
      { AWSCURRENT: attributes.value },
    ]);

  const faults = [];
  const log = createLogger(({ level, message, error }: any) => {
    if (level === "error") faults.push(`${message} ${error?.message ?? ""}`);
  });
  const iam = createIam(deployed);
  const world: any = {
    deployed,
    iam,
    faults,
    log,
    secrets: new Map(secrets),
    objects: new Map(),
    gateways: new Map(),
  };
  const redis = await startMemoryDb(deployed, certificate);
  const hosts = (world.hosts = await openHosts(certificate, (request, response) =>
    serveSigned(request, response, world),
  ));
  const machine = {
    NODE_OPTIONS: `--import=${new URL("loopback.mjs", import.meta.url)}`,
    NODE_EXTRA_CA_CERTS: certificate.cert,
    LOOPBACK_PORTS: JSON.stringify({ 443: hosts.tlsPort, ...redis.ports }),
    AWS_EC2_METADATA_DISABLED: "true",
  };
  const functions = (world.functions = createFunctions(deployed, iam, machine));
  await serveApis(world);
  await serveDistributions(world);

  const { outputs, region } = deployed.stacks.find((stack) => stack.outputs.Url);
  const [url, relayUrl, secretPrefix] = [outputs.Url, outputs.RelayUrl, outputs.SecretPrefix].map(
    ({ Value }) => Value,
  );
  const local = (address) =>
    address.replace(/s:\/\/([^/]+)/, (_, host) => `://127.0.0.1:${hosts.portOf(host)}`);
  const secret = (name) => world.secrets.get(`${region} ${secretPrefix}${name}`);
  const keys = { versions: async (name): Promise<[string]> => [secret(name).AWSCURRENT] };
  const access = createAccess(createTokens(secretPrefix.split("/")[1], keys));
  const token = (permissions = ["*"], subject = "tester") => access.issue({ subject, permissions });

  return {
    ...{ url, relayUrl, deployed, iam, functions, redis, token },
    /** A secret's values by stage, such as AWSCURRENT, which a test may change. */
    secret,
    /** An address of the assembly as this process, or a browser, can reach it. */
    local,
    /** For a process that is to use the assembly's own addresses, with an operator's credentials. */
    env: {
      ...OFFLINE,
      ...machine,
      ...{ AWS_ENDPOINT_URL: undefined, AWS_REGION: region },
      ...{ AWS_ACCESS_KEY_ID: OPERATOR, AWS_SECRET_ACCESS_KEY: "stand-in" },
    },
    /** By default with every permission. It is closed when the running test ends. */
    client: async (options = {}) => openClient({ url: local(relayUrl), token: await token(), ...options }),
    /** Fires the rule that schedules a function, and waits for the function. */
    runSchedule(name, options?) {
      const { Arn } = functions.find(name).attributes;
      const rule = deployed.all("Events::Rule").find(({ properties }) => properties.Targets[0].Arn === Arn);
      return functions.invokeAs("events", rule.attributes.Arn, Arn, {}, options);
    },
    metrics: () => embeddedMetrics(functions.logs),
    /** The calls that IAM refused. */
    denied: () => iam.calls.filter(({ allowed }) => !allowed),
    /** Invocations that failed, and requests that no stand-in could answer. */
    faults,
    async stop() {
      await Promise.all([functions.stop(), hosts.close(), redis.stop()]);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { ensureNode24 } from "../../../scripts/tools.js";
import { Semaphore } from "../../../shared/flow/semaphore.js";
import { ACCOUNT } from "./resources.js";

const RUNTIME = fileURLToPath(new URL("runtime.mjs", import.meta.url));
// For each function. More than any test has waiting on each other, and few enough for a small machine.
const INSTANCES = 6;

/** Lambda: each function's asset, in Node 24 processes that have its environment and take one event at a time. */
export function createFunctions(deployed, iam, machineEnvironment) {
  const node = ensureNode24();
  const [children, logs, pools] = [new Set<any>(), [], new Map()];
  const all = deployed
    .all("Lambda::Function")
    .map((fn) => ({ ...fn, name: fn.properties.FunctionName ?? fn.logicalId.slice(0, -8) }));
  let isStopped = false;

  /** By its name, its ARN, or the end of its name, as in "relay". */
  function find(text) {
    const ref = text.replace(/^.*:function:([^:/]+).*$/, "$1");
    const fn = all.find((one) => one.ref === ref) ?? all.find(({ name }) => name.endsWith(`-${text}`));
    if (!fn) throw new Error(`The assembly has no function ${text}.`);
    return fn;
  }

  function startInstance(fn, region) {
    const { Runtime, Handler, Code, Environment, LoggingConfig } = fn.properties;
    if (Runtime !== "nodejs24.x") throw new Error(`${fn.name} runs on ${Runtime}.`);
    const stream = `arn:aws:logs:${region}:${ACCOUNT}:log-group:${LoggingConfig.LogGroup}:log-stream:one`;
    const mayLog = ["CreateLogStream", "PutLogEvents"].every((action) =>
      iam.allows(fn, `logs:${action}`, stream),
    );
    const { NODE_OPTIONS, ...machine } = machineEnvironment;
    // The key's id tells the stand-ins who is calling.
    const credentials = { AWS_ACCESS_KEY_ID: fn.ref, AWS_SECRET_ACCESS_KEY: "stand-in" };
    const child = spawn(node, [NODE_OPTIONS, RUNTIME], {
      cwd: fn.stack.assets[Code.S3Key],
      env: { ...Environment?.Variables, ...machine, ...credentials, AWS_REGION: region, _HANDLER: Handler },
    });
    children.add(child);
    child.stdin.on("error", () => {});
    const instance = { child, settle: undefined, isGone: false };
    const onLine = (line) => {
      if (line.startsWith("\0")) instance.settle(JSON.parse(line.slice(1)));
      else if (mayLog) logs.push({ name: fn.name, region, line });
    };
    for (const input of [child.stdout, child.stderr]) createInterface({ input }).on("line", onLine);
    child.on("close", (code) => {
      children.delete(child);
      instance.isGone = true;
      const last = logs.filter(({ name }) => name === fn.name).slice(-12);
      instance.settle?.({
        error: `${fn.name} ended (${code}):\n${last.map(({ line }) => line.slice(0, 300)).join("\n")}`,
      });
    });
    return instance;
  }

  /** `region` is where an edge function runs. `clockAheadMs` lets a scheduled one find that time has passed. */
  async function invoke(text, event = {}, { region = find(text).region, clockAheadMs = 0 } = {}) {
    const fn = find(text);
    const key = `${fn.ref} ${region}`;
    if (!pools.has(key)) pools.set(key, { idle: [], slots: new Semaphore(INSTANCES) });
    const pool = pools.get(key);
    return pool.slots.run(async () => {
      if (isStopped) throw new Error("The run is over.");
      pool.idle = pool.idle.filter(({ isGone }) => !isGone);
      const instance = pool.idle.pop() ?? startInstance(fn, region);
      const context = { invokedFunctionArn: `arn:aws:lambda:${region}:${ACCOUNT}:function:${fn.ref}` };
      const { result, error } = await new Promise<any>((settle) => {
        instance.settle = settle;
        instance.child.stdin.write(`${JSON.stringify({ event, context, clockAheadMs })}\n`);
      });
      pool.idle.push(instance);
      if (error !== undefined) throw new Error(error);
      return result;
    });
  }

  /** Ends every instance, as Lambda may at any time. */
  const recycle = () =>
    Promise.all([...children].map((child) => (child.kill("SIGKILL"), once(child, "close"))));

  return {
    ...{ logs, find, invoke, recycle },
    /** Invokes for a service, which the function's permissions must allow. */
    async invokeAs(service, sourceArn, text, event?, options?) {
      if (!iam.allowsService(service, find(text), sourceArn))
        throw new Error(`${service} may not invoke ${text}.`);
      return invoke(text, event, options);
    },
    stop: () => ((isStopped = true), recycle()),
  };
}

/** The values of the embedded metrics in a log, each with its namespace, region and one set of dimensions. */
export function embeddedMetrics(logs) {
  return logs
    .filter(({ line }) => line.startsWith('{"_aws"'))
    .flatMap(({ line, region }) => {
      const fields = JSON.parse(line);
      const [{ Namespace: namespace, Dimensions, Metrics }] = fields._aws.CloudWatchMetrics;
      return Dimensions.flatMap((names) => {
        const dimensions = Object.fromEntries(names.map((name) => [name, fields[name]]));
        return Metrics.map(({ Name: name }) => ({
          namespace,
          region,
          dimensions,
          name,
          values: [fields[name]].flat(),
        }));
      });
    });
}

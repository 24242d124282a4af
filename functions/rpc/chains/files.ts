import { posix } from "node:path";
import { quote } from "../../../shared/codecs/decode.js";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import type { App } from "../../app.js";
import { compile, type Part } from "./chains.js";

export type FileKind = "router" | "controller" | "filter" | "model";

interface BundledFile {
  /** Relative to the app's folder. */
  path: string;
  load(): unknown;
}

/** What the bundler found, by kind and then by name: `router.echo` is router/echoRouter.js. */
export type AppFiles = { rootPath: string } & Record<FileKind, Record<string, BundledFile>>;

// Each app's bundle has its own copy of this module, and so its own models.
let models: AppFiles["model"] = {};
let configuredModels: object = {};

function exportOf({ path, load }: BundledFile): unknown {
  try {
    const exported = load() as { __esModule?: boolean; default?: unknown } | undefined;
    return exported?.__esModule && "default" in exported ? exported.default : exported;
  } catch (cause) {
    if (cause instanceof SkerryError && (cause.data as { path?: string } | undefined)?.path) throw cause;
    throw new SkerryError("invalid_config", `${path} threw as it loaded: ${messageOf(cause)}`, {
      cause,
      data: { path },
    });
  }
}

/** Loads on demand, so that models and controllers can ask for one while they load themselves. */
export function getModel(name: string): unknown {
  if (Object.hasOwn(models, name)) return exportOf(models[name] as BundledFile);
  if (Object.hasOwn(configuredModels, name)) return (configuredModels as Record<string, unknown>)[name];
  throw new SkerryError("invalid_config", `There is no model ${quote(name)}. Add model/${name}Model.js.`);
}

function merge<Value>(
  configured: object | undefined,
  found: Record<string, Value>,
  path: (name: string) => string,
): Record<string, Value> {
  const twice = Object.keys(found).find((name) => configured && Object.hasOwn(configured, name));
  if (twice === undefined) return { ...configured, ...found };
  throw new SkerryError(
    "invalid_config",
    `${quote(twice)} is defined both by ${path(twice)} and in the config. Keep one.`,
  );
}

/** Adds the services and models of an app's files to its config. */
export function withFiles(config: App | undefined, files: AppFiles): App | undefined {
  if (typeof config !== "object" || !config) return config;
  const { rootPath = "." } = config;
  if (typeof rootPath === "string" && rootPath !== files.rootPath) {
    const message =
      `Invalid app config: rootPath: ${quote(rootPath)} gave no files. It must name a folder that holds router/ or ` +
      "model/, and be written as plain text in the config file, since it is read before that runs.";
    throw new SkerryError("invalid_config", message);
  }
  [models, configuredModels] = [files.model, config.models ?? {}];

  function part(kind: FileKind, name: string, suffix: string): Part {
    const file = Object.hasOwn(files[kind], name) ? files[kind][name] : undefined;
    const label = file?.path ?? posix.join(files.rootPath, kind, `${name}${suffix}.js`);
    return { label, value: file && exportOf(file) };
  }
  const app = { ...config };
  if (Object.keys(models).length > 0) {
    const found = Object.fromEntries(Object.keys(models).map((name) => [name, getModel(name)]));
    app.models = merge(config.models, found, (name) => models[name]?.path ?? name);
  }
  for (const [name, { path }] of Object.entries(files.router)) {
    const routes = compile(
      part("router", name, "Router"),
      part("controller", name, "Controller"),
      part("filter", name, "Filter"),
    );
    if (Object.keys(routes).length === 0)
      throw new SkerryError("invalid_config", `${path} exports no route. Add one, or delete the file.`);
    app.services = { ...app.services, [name]: merge(config.services?.[name], routes, () => path) };
  }
  return app;
}

import { dirname } from "node:path";
import * as t from "io-ts";
import { decode } from "../../shared/codecs/decode.js";
import { matching, settings } from "../../shared/codecs/shapes.js";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Agent } from "../agent.js";
import type { AgentConfig } from "../config.js";
import type { Problem } from "../problems.js";
import type { Logins } from "./logins.js";
import { PROFILE_NAME, Setup } from "./setup.js";
import { runShellCommand } from "./shell-command.js";

/** What outlives an agent that is restarted with new settings. */
export interface WebHost {
  configFile: string;
  logins: Logins;
  /** The latest, newest first. */
  problems: Problem[];
  /** How often the agent has been restarted, and why the last settings were undone, if they were. */
  restarts: { count: number; fault?: string };
  /** Writes the file. The agent restarts once `ready` resolves. */
  apply(config: AgentConfig, ready: Promise<unknown>): Promise<void>;
}

export interface ApiRequest {
  body: unknown;
  session: string;
  /** Aborts once the reply has gone, or the caller has. */
  signal: AbortSignal;
}

export type Endpoint = (request: ApiRequest) => unknown;

const Login = settings({ password: t.string }, {});
const Change = settings({ settings: t.UnknownRecord, revision: t.string }, {});
const Upload = settings(
  { name: matching(PROFILE_NAME, "a file name that ends in .tsv, .csv or .txt"), base64: t.string },
  {},
);
const Test = settings({ peripheral: t.string, key: t.string }, { type: t.string, value: t.string });
const Shell = settings({ command: matching(/^[^\0]+$/, "a command") }, {});

/** The web app's API, by method and name. It knows nothing of the pages, which may be served from elsewhere. */
export function createApi(agent: Agent, host: WebHost): Map<string, Endpoint> {
  const { shell = false, editAddresses = false } = agent.config.web ?? {};
  const setup = new Setup(host.configFile, editAddresses);
  const writes = new Semaphore(1);
  const endpoints: Record<string, Endpoint> = {
    "POST login": async ({ body }) => ({
      session: await host.logins.logIn(decode(Login, body, "login").password),
    }),
    "POST logout": ({ session }) => host.logins.logOut(session),
    "GET status": () => {
      const { problems, restarts } = host;
      return { status: agent.status(), problems, restarts, allowed: { shell, editAddresses } };
    },
    "GET setup": () => setup.view(),
    "POST setup": ({ body, signal }) => {
      const { settings, revision } = decode(Change, body, "request");
      const replied = new Promise((resolve) => signal.addEventListener("abort", resolve));
      return writes.run(async () => {
        await host.apply(await setup.change(settings, revision), replied);
        return { restarts: host.restarts.count };
      });
    },
    "POST profile": async ({ body }) => {
      const { name, base64 } = decode(Upload, body, "profile upload");
      return { profile: await writes.run(() => setup.addProfile(name, Buffer.from(base64, "base64"))) };
    },
    "GET commands": () => profilesOf(agent),
    "POST command": ({ body }) => {
      const { peripheral, key, type, value } = decode(Test, body, "command");
      const target = agent.peripheral(peripheral);
      return value === undefined ? target.read(key, type) : target.write(key, value, type);
    },
    "POST shell": ({ body, signal }) => {
      if (!shell) {
        throw new SkerryError(
          "forbidden",
          'Shell commands are off. Set "web.shell" in the device\'s own file.',
        );
      }
      return runShellCommand(decode(Shell, body, "request").command, dirname(host.configFile), signal);
    },
  };
  return new Map(Object.entries(endpoints));
}

/** Each running peripheral's profile, by the peripheral's name. */
export function profilesOf(agent: Agent): object {
  const names = Object.keys(agent.status().peripherals ?? {});
  return Object.fromEntries(names.map((name) => [name, agent.peripheral(name).profile]));
}

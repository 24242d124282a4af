import { readFile } from "node:fs/promises";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { Agent } from "../agent.js";
import { Bell } from "../bell.js";
import { readConfig, type AgentConfig } from "../config.js";
import type { Problem } from "../problems.js";
import { writeConfigFile } from "../system/config-file.js";
import type { WebHost } from "./api.js";
import { Logins } from "./logins.js";
import { WebServer } from "./server.js";

export interface HostOptions {
  only?: string[];
  /** Gets each agent before it starts, and after. */
  prepare?(agent: Agent): void;
  started?(agent: Agent): void;
}

const KEPT_PROBLEMS = 20;

/** Runs the agent of a config file, and starts it anew when its web app saves settings. */
export class AgentHost implements WebHost {
  logins!: Logins;
  readonly problems: Problem[] = [];
  restarts: WebHost["restarts"] = { count: 0 };
  readonly #saved = new Bell();
  /** The file as it was, from a save until an agent has started on the new one. */
  #fallback: Buffer | undefined;
  #port: number | undefined;

  constructor(
    readonly configFile: string,
    private readonly options: HostOptions = {},
  ) {}

  async run(signal: AbortSignal): Promise<void> {
    let agent = await this.#start();
    while (await this.#saved.wait(signal)) {
      await agent.stop();
      const count = this.restarts.count + 1;
      let fault: string | undefined;
      // Nobody is there to mend a device that its new settings keep from starting.
      agent = await this.#start().catch(async (error: unknown) => {
        fault = `${messageOf(error)} The earlier settings are back.`;
        await writeConfigFile(this.configFile, this.#fallback as Buffer);
        return this.#start();
      });
      [this.restarts, this.#fallback] = [{ count, fault }, undefined];
      if (fault) agent.report(new SkerryError("settings_undone", fault), { part: "web" });
    }
    await agent.stop();
  }

  async apply(config: AgentConfig, ready: Promise<unknown>): Promise<void> {
    if (this.#fallback) throw new SkerryError("conflict", "The agent is restarting. Try again in a moment.");
    const before = await readFile(this.configFile);
    await writeConfigFile(this.configFile, config);
    this.#fallback = before;
    void ready.then(() => this.#saved.ring());
  }

  async #start(): Promise<Agent> {
    const config = await readConfig(this.configFile);
    // An open page must find the app where it was.
    if (config.web?.port === 0) config.web.port = this.#port ?? 0;
    const agent = new Agent(config).on("problem", (problem) => {
      this.problems.unshift(problem);
      this.problems.splice(KEPT_PROBLEMS);
    });
    this.logins ??= new Logins(config.data);
    const web = config.web && new WebServer(agent, this);
    if (web) agent.use(web);
    this.options.prepare?.(agent);
    await agent.start({ only: this.options.only });
    this.#port = web?.status().port;
    this.options.started?.(agent);
    return agent;
  }
}

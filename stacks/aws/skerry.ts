import { CfnOutput, CrossStackReferences, ReferenceStrength, Stack } from "aws-cdk-lib";
import { Construct } from "constructs";
import type { Build } from "./build.js";
import { Console } from "./console.js";
import { Monitoring } from "./monitoring.js";
import { Relay } from "./relay.js";
import { Rpc } from "./rpc.js";
import { Site } from "./site.js";
import { OUTPUTS } from "./stage.js";
import { State } from "./state.js";

export interface SkerryProps {
  build: Build;
}

/**
 * One stage of a whole app, as stacks named APP-STAGE-state, -relay, -rpc, -console, -edge, -site and -monitoring.
 *
 * @example
 * const skerry = new Skerry(new App(), "Tanks", { build: await buildApp({ stage: "prod" }) });
 * table.grantReadData(skerry.relay.handler);
 */
export class Skerry extends Construct {
  readonly state: State;
  readonly relay: Relay;
  readonly rpc: Rpc;
  readonly console: Console;
  readonly site: Site;
  readonly monitoring: Monitoring;

  constructor(scope: Construct, id: string, { build }: SkerryProps) {
    super(scope, id);
    const { app, stage } = build;
    const stack = (part: string): Stack => {
      // Beside this construct and not in it, since `cdk deploy --all` takes only the app's own children.
      const made = new Stack(scope, stage.prefix + part, {
        env: { account: stage.account, region: stage.region },
        tags: { "skerry:app": app.name, "skerry:stage": stage.name },
      });
      // An export could not change while another stack used it, and cannot cross regions.
      CrossStackReferences.of(made).consume(ReferenceStrength.WEAK);
      return made;
    };
    const state = (this.state = new State(stack("state"), "State", { build }));
    const relay = (this.relay = new Relay(stack("relay"), "Relay", { build, state }));
    const rpc = (this.rpc = new Rpc(stack("rpc"), "Rpc", { build, state, relay }));
    const console = (this.console = new Console(stack("console"), "Console", { build, relay }));
    const site = (this.site = new Site(stack("site"), "Site", { build, state, relay, rpc, console }));
    this.monitoring = new Monitoring(stack("monitoring"), "Monitoring", { build, state, relay, rpc, site });
    // Removal stops at the edge stack, until its replicas are gone. So that comes last, after all that is billed.
    if (site.edge) Stack.of(state).addStackDependency(site.edge.functionsStack);

    const outputs = { url: site.url, consoleUrl: console.url, relayUrl: relay.url, secretPrefix: stage.path };
    for (const [key, value] of Object.entries(outputs))
      new CfnOutput(Stack.of(site), OUTPUTS[key as keyof typeof outputs], { value });
  }
}

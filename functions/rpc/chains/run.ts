import { waterfall } from "../../../shared/flow/waterfall.js";
import type { RunningCall } from "../running-call.js";
import { serialise, type Schema } from "../schema.js";
import type { ChainApp } from "./controller.js";
import { chainRequest, chainResponse, type ChainStep, type Next } from "./messages.js";
import type { StepName } from "./notation.js";

export interface Chain {
  app: ChainApp;
  steps: (StepName & { run: ChainStep })[];
  output: Schema | undefined;
}

const parse = (text: string | undefined): unknown => (text === undefined ? undefined : JSON.parse(text));

/** Runs the steps until one replies or fails, or all have called `next`. */
export function runChain({ app, steps, output }: Chain, input: unknown, call: RunningCall): Promise<unknown> {
  const { lifetime } = call;
  return new Promise((resolve, reject) => {
    let current = steps[0] as StepName;
    let isOver = false;
    const forget = lifetime.explainLateness(
      () => `The ${current.role} "${current.name}" of ${call.route} neither replied nor called next().`,
      call,
    );

    function end(outcome: () => unknown): void {
      if (isOver) return;
      isOver = true;
      forget();
      try {
        resolve(outcome());
      } catch (error) {
        reject(error);
      }
    }
    // Written out at once, so that what the step does to the value afterwards is no part of the reply.
    const reply = (result: unknown): void =>
      end(() => {
        const text = serialise(output, result, call.route);
        return text instanceof Promise ? text.then(parse) : parse(text);
      });
    const refuse = (error: unknown): void => end(() => Promise.reject(error));
    const fail = (error: unknown): void =>
      isOver ? call.log.error("A step failed after its chain had ended.", { error }) : refuse(error);

    const req = chainRequest(app, input, call, lifetime.startedAt);
    const resp = chainResponse(app, reply, refuse);
    const guarded = steps.map((step) => async (next: Next) => {
      if (isOver) return;
      current = step;
      try {
        lifetime.check();
        await step.run(req, resp, (error) => (error ? fail(error) : next()));
      } catch (error) {
        fail(error);
      }
    });
    waterfall(guarded, () => resp.send());
  });
}

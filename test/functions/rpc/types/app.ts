import * as t from "io-ts";
import { Controller, chains, defineApp, route, type ChainRequest, type ChainResponse } from "skerry";
import { dateTimeFromFormat } from "skerry/codecs";
import { Task } from "skerry/flow";
import * as v from "valibot";
import { expectTypeOf } from "vitest";
import { z } from "zod";

declare module "skerry" {
  interface Register {
    config: { lowCm: number };
    models: { tanks: { count(): number } };
  }
}

export type Tree = string | Tree[] | { [name: string]: Tree };
export interface Part {
  made: Date;
  parts: Part[];
}

const instant = dateTimeFromFormat();

class Pumps extends Controller {
  speed = 3;
  run(req: ChainRequest<{ id: string }>, resp: ChainResponse) {
    expectTypeOf(this.app.config.lowCm).toEqualTypeOf<number>();
    resp.send(req.param.id);
  }
}

export const app = defineApp({
  name: "types",
  config: { lowCm: 5 },
  services: {
    tanks: {
      double: route(t.number, async (n) => n * 2),
      since: route({ input: t.type({ at: instant }), output: instant }, ({ at }) => at.plus({ days: 1 })),
      zod: route(
        z.object({ cm: z.string().transform(Number), unit: z.enum(["cm", "in"]).default("cm") }),
        (input) => input,
      ),
      valibot: route(v.optional(v.pipe(v.string(), v.transform(Number))), (n) => [n]),
      stripped: route({ output: z.object({ name: z.string() }) }, async () => ({ name: "north", key: 1 })),
      fill: route(
        { input: t.string, errors: { full: t.type({ at: instant }), locked: t.void, busy: z.number() } },
        (id, call) => {
          if (id === "a") throw call.error("full", "Full.", { at: call.time });
          if (id === "b") throw call.error("locked", "Locked.");
          // @ts-expect-error -- the code is not declared
          if (id === "c") throw call.error("empty", "Empty.");
          // @ts-expect-error -- the data is missing
          if (id === "d") throw call.error("busy", "Busy.");
          // @ts-expect-error -- the data has another type
          if (id === "e") throw call.error("busy", "Busy.", "1");
          return { filled: true };
        },
      ),
      bare: (input, call) => {
        expectTypeOf(input).toBeUnknown();
        // @ts-expect-error -- the config has no such setting
        void call.config.highCm;
        return call.config.lowCm + call.models.tanks.count();
      },
      stated: (input: { id: string }) => input.id,
      nothing: () => {},
      task: (_, call) => call.run(new Task(async () => 5)),
      rich: () => ({ at: new Date(), ids: new Set([1]), pair: [1, "a"] as [number, string], method() {} }),
      tree: (): Tree => [],
      part: (): Part => ({ made: new Date(), parts: [] }),
    },
    pumps: chains({
      controller: Pumps,
      filter: { check: (req, _, next) => next(req.caller.subject === "") },
      router: {
        loose: ["check", "run"],
        run: {
          before: ["check"],
          ctrller: "run",
          input: t.type({ id: t.string }),
          output: t.string,
          errors: { dry: t.number },
        },
      },
    }),
  },
  aliasRules: { "old.fill": "tanks.fill", "old.file": "files.only" },
});

export const respelt = defineApp({
  name: "b",
  services: { a: { b: () => 1 } },
  aliasRules: [{ module: "upperCamel" }],
});

// @ts-expect-error -- the route's input is a number
route(t.number, (n: string) => n);
// @ts-expect-error -- the result does not fit the codec
route({ output: instant }, () => "2027-01-01");
// @ts-expect-error -- the result does not fit the validator
route({ output: z.number() }, async () => "1");
// @ts-expect-error -- the config differs from the registered one
defineApp({ name: "a", config: { lowCm: "5" } });
// @ts-expect-error -- a service holds routes
defineApp({ name: "a", services: { a: { b: 5 } } });
// @ts-expect-error -- a field is no step
chains({ controller: Pumps, router: { a: "speed" } });
// @ts-expect-error -- there is no such filter
chains({ controller: Pumps, filter: { check() {} }, router: { a: ["chek", "run"] } });

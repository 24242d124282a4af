import type { Inputs, Outputs } from "skerry";
import { connect } from "skerry/client";
import { expectTypeOf } from "vitest";
import type { Tree, app, respelt } from "./app.js";

const client = await connect<typeof app>();

expectTypeOf(await client.call("tanks.double", 2, { timeoutMs: 50 })).toEqualTypeOf<number>();
expectTypeOf(await client.call("tanks.since", { at: "2027-01-01" })).toEqualTypeOf<string>();
expectTypeOf(await client.call("tanks.zod", { cm: "4" })).toEqualTypeOf<{ cm: number; unit: "cm" | "in" }>();
expectTypeOf(await client.call("tanks.valibot")).toEqualTypeOf<(number | null)[]>();
expectTypeOf(await client.call("tanks.stripped")).toEqualTypeOf<{ name: string }>();
expectTypeOf(await client.call("tanks.bare", ["anything"])).toEqualTypeOf<number>();
expectTypeOf(await client.call("tanks.stated", { id: "a" })).toEqualTypeOf<string>();
expectTypeOf(client.call("tanks.nothing")).toEqualTypeOf<Promise<void>>();
expectTypeOf(await client.call("tanks.task")).toEqualTypeOf<number>();
expectTypeOf(await client.call("tanks.rich")).toEqualTypeOf<{
  at: string;
  ids: Record<string, never>;
  pair: [number, string];
}>();
expectTypeOf(await client.call("tanks.tree")).toEqualTypeOf<Tree>();
expectTypeOf((await client.call("tanks.part")).parts[0]!.parts[0]!.made).toEqualTypeOf<string>();
expectTypeOf(await client.call("pumps.run", { id: "a" })).toEqualTypeOf<string>();
expectTypeOf(await client.call("pumps.loose")).toBeUnknown();
expectTypeOf(await client.call("old.fill", "a")).toEqualTypeOf<{ filled: boolean }>();
expectTypeOf(await client.call("old.file", 1)).toBeUnknown();
expectTypeOf(await client.call("skerry.registry")).toBeUnknown();
expectTypeOf(await (await connect()).call("any.name", 1)).toBeUnknown();
expectTypeOf(await (await connect<typeof respelt>()).call("a.b")).toEqualTypeOf<number>();
expectTypeOf<Inputs<typeof app>["tanks.since"]>().toEqualTypeOf<{ at: string }>();
expectTypeOf<Outputs<typeof app>["old.fill"]>().toEqualTypeOf<{ filled: boolean }>();

const outcome = await client.tryCall("old.fill", "a");
// @ts-expect-error -- there is a value only once `ok` is checked
void outcome.value;
if (outcome.ok) expectTypeOf(outcome.value).toEqualTypeOf<{ filled: boolean }>();
else if (outcome.error.code === "full") expectTypeOf(outcome.error.data).toEqualTypeOf<{ at: string }>();
else if (outcome.error.code === "busy") expectTypeOf(outcome.error.data).toEqualTypeOf<number>();
else if (outcome.error.code === "forbidden") expectTypeOf(outcome.error.data).toBeUnknown();
// @ts-expect-error -- that is another route's error
else if (outcome.error.code === "dry") void 0;

const chained = await client.tryCall("pumps.run", { id: "a" });
if (!chained.ok && chained.error.code === "dry") expectTypeOf(chained.error.data).toEqualTypeOf<number>();

// @ts-expect-error -- there is no such route
void client.call("tanks.triple", 2);
// @ts-expect-error -- the input has another type
void client.call("tanks.double", "2");
// @ts-expect-error -- the input is missing
void client.call("tanks.double");
// @ts-expect-error -- a caller sends what the validator takes, and not what it gives
void client.call("tanks.zod", { cm: 4 });
// @ts-expect-error -- a misspelt field
void client.call("tanks.zod", { cm: "4", unt: "in" });
// @ts-expect-error -- the route takes nothing
void client.call("tanks.nothing", 1);
// @ts-expect-error -- an alias has its route's input
void client.tryCall("old.fill", 1);
// @ts-expect-error -- a chain has its schema's input
void client.call("pumps.run", { id: 1 });
// @ts-expect-error -- the output's validator strips it
void (await client.call("tanks.stripped")).key;

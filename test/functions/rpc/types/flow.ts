import { dateTimeFromFormat, fromNumber, toNumber } from "skerry/codecs";
import { Emitter, EventTarget, Task, mixin } from "skerry/flow";
import { expectTypeOf } from "vitest";

class Device {
  static kind = "device";
  constructor(readonly id: string) {}
}
class Pump extends mixin(Device, Emitter<{ flow: [litres: number] }>, { static: { unit: "l" } }) {}
const pump = new Pump("a");
pump.on("flow", (litres) => expectTypeOf(litres).toEqualTypeOf<number>());
expectTypeOf([pump.id, Pump.kind, Pump.unit]).toEqualTypeOf<string[]>();
// @ts-expect-error -- there is no such event
pump.emit("leak");
// @ts-expect-error -- the event carries a number
pump.emit("flow", "12");
// @ts-expect-error -- the base's constructor takes a string
new Pump(1);

class Valve extends EventTarget<{ moved: CustomEvent<number> }> {}
new Valve().addEventListener("moved", (event) => expectTypeOf(event.detail).toEqualTypeOf<number>());

expectTypeOf(await new Task(async () => "full").start()).toEqualTypeOf<string>();
expectTypeOf(toNumber(fromNumber(dateTimeFromFormat())).encode).returns.toEqualTypeOf<number>();
dateTimeFromFormat({ format: "SQL", zone: "utc" }, { format: "SQL", includeZone: true });
dateTimeFromFormat({}, { format: "Basic", suppressSeconds: true });

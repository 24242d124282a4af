import { expect, test } from "vitest";
import { Collection, DataRecord, model } from "../../../client-sdk/model/index.js";

class Tank extends DataRecord {
  static get fields() {
    return [
      "id",
      { name: "label", convert: (source, tank) => `${source.id}: ${tank.get("product")}` },
      { name: "product", mapping: "info.product" },
      { name: "depth", mapping: "probe.far.down" },
      { name: "capacity", defaultValue: 5000 },
    ];
  }
  isLarge() {
    return this.get("capacity") > 1000;
  }
}
const source = () => ({ id: 7, info: { product: "diesel" }, extra: true });

test("fields come from their names, mappings, defaults and conversions", () => {
  for (const tank of [new Tank(source()), Tank.create(source()), ...[source(), source()].map(Tank.create)]) {
    expect({ ...tank }).toEqual({ id: 7, label: "7: diesel", product: "diesel", capacity: 5000 });
    expect(["product", "depth", "extra", "toString"].map((name) => tank.get(name))).toEqual([
      "diesel",
      ...Array(3),
    ]);
    expect(tank.isLarge()).toBe(true);
  }
  expect([0, null].map((capacity) => Tank.create({ capacity }).get("capacity"))).toEqual([0, null]);
});

test("set returns a copy with its computed fields renewed, and nothing changes the original", () => {
  const data = source();
  const tank = Tank.create(data);
  data.info.product = "tampered";
  expect(tank.set("id", 8).get("label")).toBe("8: diesel");
  expect(tank.set("label", "mine").set("id", 9).get("label")).toBe("mine");
  expect(Tank.create({ probe: "none" }).set("id", 1).get("id")).toBe(1);
  expect(() => (tank.id = 1)).toThrow(TypeError);
  expect(tank.get("id")).toBe(7);
});

test("extract restores the source's shape, without computed or missing fields", () => {
  expect(Tank.create().set("product", "oil").extract()).toStrictEqual({
    capacity: 5000,
    info: { product: "oil" },
  });
  const tank = Tank.createSet({ id: 2, depth: 3 });
  expect(tank.get("label")).toBe("2: undefined");
  expect(JSON.parse(JSON.stringify(model(tank)))).toEqual({
    id: 2,
    capacity: 5000,
    probe: { far: { down: 3 } },
  });
});

test("a class may adjust what is extracted, and share statics through a base", () => {
  class Stored extends DataRecord {
    static parse(json) {
      return JSON.parse(json).map(this.create);
    }
  }
  class Pump extends Stored {
    static fields = ["id"];
    static extract(data, pump) {
      data.path = `pumps/${pump.get("id")}`;
    }
  }
  expect(Pump.parse('[{"id":1}]')[0].extract()).toEqual({ id: 1, path: "pumps/1" });
});

test("a record works in lenses and collections", () => {
  const tanks = new Collection([Tank.create(source())]);
  tanks.byId(7).lens("product").set("oil");
  expect(tanks.get()[0].get("label")).toBe("7: oil");
});

test("an unknown field, or a class without fields, is named", () => {
  expect(() => Tank.create().set("colour", 1)).toThrow('Tank has no field "colour".');
  expect(() => Tank.createSet({ colour: 1 })).toThrow('Tank has no field "colour".');
  expect(() => new (class Bare extends DataRecord {})()).toThrow("Bare needs static fields.");
});

import { defineApp, route } from "skerry";

const planted = (process.env.SOAK_PLANT ?? "").split(",");
const append = (call, value, options) => call.stream("served").append(value, options);

/** Runs at most once, so it needs no key. */
async function put(value, call) {
  const offset = await append(call, value);
  if (planted.includes("doubled")) await append(call, value);
  return offset;
}

/** May run several times, also at once. */
async function putOnce(value, call) {
  const once = (each) => append(call, each, { key: `${each.by} ${each.n}` });
  if (planted.includes("reordered") && value.n % 2 === 0) await once({ ...value, n: value.n + 1 });
  return once(value);
}

export default defineApp({
  name: "soak",
  services: { soak: { put, putOnce: route({ idempotent: true }, putOnce) } },
});

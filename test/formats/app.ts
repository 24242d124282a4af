import { defineApp } from "../../functions/index.js";

// Redis ages entries by its own clock, which no test can set.
const CENTURY_MS = 100 * 365 * 86_400_000;

/** The app whose state the fixtures hold. */
export const app = defineApp({
  name: "formats",
  limits: { retentionMs: CENTURY_MS, duplicateWindowMs: CENTURY_MS },
  services: { orders: { place: ({ key, order }, call) => call.stream("orders").append(order, { key }) } },
});

export const ORDERS = [{ litres: 500, note: "Größe 🛢" }, [1, null, "two\nlines"], "three"];
export const DEVICE = "site-1";
export const NOTES = { text: "Gate code 4711 🔑", tanks: [1, 2] };

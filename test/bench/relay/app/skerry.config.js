import * as t from "io-ts";
import { defineApp, route } from "skerry";

const reading = t.type({ tank: t.number, volume: t.number, note: t.string });

export default defineApp({ name: "bench", services: { bench: { echo: route(reading, (input) => input) } } });

import { drainFigures } from "./agent/drain.js";
import { idleFigures } from "./agent/idle.js";
import { wireFigures } from "./agent/wire.js";

export default async function measure() {
  return [
    ...(await drainFigures(100_000)),
    ...(await drainFigures(1_000_000)),
    ...(await wireFigures()),
    ...(await idleFigures()),
  ];
}

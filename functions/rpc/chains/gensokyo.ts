// What `require("gensokyo")` gives in an app's bundle, so that files written for that framework run as they are.
import { getModel } from "./files.js";

export { Controller, Filter } from "./controller.js";

export const helper = { global: { getModel } };

// It extended the built-ins with Sugar, and the controller that it generates for a new project relies on this one.
(Number as { random?: unknown }).random ??= (a = 1, b = 0): number =>
  Math.min(a, b) + Math.floor(Math.random() * (Math.abs(a - b) + 1));

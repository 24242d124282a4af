export { start, type RuntimeConsole } from "./console.js";
export type { ConsoleCommand, ConsoleOptions } from "./options.js";

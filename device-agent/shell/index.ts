export { start, type ShellServer } from "./server.js";
export type { ShellCommand, ShellServerOptions } from "./options.js";

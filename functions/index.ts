export { SkerryError, type ErrorCode } from "../shared/protocol/errors.js";
export type { Limits } from "../shared/protocol/limits.js";
export { defineApp, type App } from "./app.js";
export type { Caller, Identity } from "./auth/access.js";
export type { Authenticate } from "./auth/sign-in.js";
export type { Logger } from "./ports.js";
export type { Call, Register } from "./rpc/call.js";
export { route, type Route, type Service } from "./rpc/route.js";

export { buildApp, type Build, type BuildOptions } from "./build.js";
export { Console, type ConsoleProps } from "./console.js";
export { Edge, type EdgeProps } from "./edge.js";
export { Relay, type RelayProps } from "./relay.js";
export { Rpc, type RpcProps } from "./rpc.js";
export { Skerry, type SkerryProps } from "./skerry.js";
export { State, type StateProps } from "./state.js";

export type { Backend } from "./backend.js";
export { edgeProxy, edgeProxy as default, type EdgeProxyConfig } from "./drop-in.js";
export type { SiteConfig } from "./site-config.js";

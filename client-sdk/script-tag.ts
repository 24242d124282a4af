// The entry of dist/skerry.min.js, whose exports a plain <script> gets as the global `Skerry`.
export * from "./index.js";
export * from "./model/index.js";
export * from "./ui/index.js";

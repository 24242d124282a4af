import { describe } from "vitest";
import { useBrowser } from "./page.js";

// One file, so that all these share one Chromium and one bundle.
useBrowser();
describe("components", () => import("./components.js"));
describe("apps", () => import("./apps.js"));
describe("views", () => import("./views.js"));
describe("collection views", () => import("./collection-views.js"));
describe("the router", () => import("./router.js"));
describe("menu buttons", () => import("./menu-button.js"));
describe("bindings", () => import("./bindings.js"));
describe("scopes and rows", () => import("./scopes.js"));
describe("expressions", () => import("./expressions.js"));
describe("text styles", () => import("./text-styles.js"));
describe("leaks", () => import("./leaks.js"));
describe("React", () => import("./react.js"));
describe("the manual", () => import("./manual.js"));

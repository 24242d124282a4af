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

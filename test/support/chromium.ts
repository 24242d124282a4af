export { launchChromium } from "../kit/browsers/chromium.js";

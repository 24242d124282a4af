import { green } from "../../site/green/layout.js";
import { showPage } from "../../site/page.js";
import { linkSwitches } from "../link-switch.js";

showPage(green, linkSwitches);

import { blue } from "../../site/blue/layout.js";
import { showPage } from "../../site/page.js";
import { linkSwitches } from "../link-switch.js";

showPage(blue, linkSwitches);

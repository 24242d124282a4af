import { showPage } from "../page.js";
import { green } from "./layout.js";

showPage(green);

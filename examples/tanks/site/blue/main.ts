import { showPage } from "../page.js";
import { blue } from "./layout.js";

showPage(blue);

import { join } from "node:path";
import { packageRoot } from "./own-package.js";

/** The console's built files, with no subfolders. A host adds the settings file beside them. */
export const CONSOLE_FOLDER: string = join(packageRoot, "dist/console");

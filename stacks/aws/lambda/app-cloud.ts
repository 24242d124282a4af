// @ts-expect-error The bundler resolves this to the app's config.
import config from "skerry:app";
import { checkApp } from "../../../functions/app.js";
import { createCloud, type Cloud } from "../../../functions/cloud.js";
import { lambdaHost } from "./host.js";

/** The app on Lambda. A function that imports this has the app's code in its bundle. */
export const appCloud = (): Cloud => createCloud(checkApp(config), lambdaHost());

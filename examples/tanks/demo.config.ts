// `skerry demo` loads this file in place of skerry.config.ts. Nothing that is deployed imports it.
import { defineApp, type Authenticate } from "skerry";
import { PAGE_PERMISSIONS, signInOperator } from "./operator.js";
import app from "./skerry.config.js";

/**
 * Lets in a guest who is on this machine, in a page that this machine served. The demo's server has already
 * refused any Host but loopback's. The last forwarded address is CloudFront's own word, which no viewer can set.
 */
const signInGuest: Authenticate = (request, context) => {
  const viewer = request.headers.get("x-forwarded-for")?.split(",").at(-1)?.trim();
  const isOwnPage = [context.siteUrl, context.siteUrl?.replace("127.0.0.1", "localhost")].includes(
    request.headers.get("origin") ?? "",
  );
  if (viewer === "127.0.0.1" && isOwnPage)
    return { subject: "guest", permissions: [...PAGE_PERMISSIONS, "join:demo/links", "send:demo/links"] };
  return signInOperator(request, context);
};

export default defineApp({
  ...app,
  // The same pages, with a switch on each site's link.
  site: { ...app.site, versions: { blue: { dir: "demo/blue" }, green: { dir: "demo/green" } } },
  authenticate: signInGuest,
});

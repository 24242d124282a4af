import { createHash, timingSafeEqual } from "node:crypto";
import type { Authenticate } from "skerry";

/** All that the page does. */
export const PAGE_PERMISSIONS = [
  "read:devices/*/readings",
  "read:tanks/events",
  "read:skerry/fleet",
  "call:tanks.*",
];

const digest = (text: string): Buffer => createHash("sha256").update(text).digest();

/** One shared password keeps the example short. A real app would look up its own session cookie here. */
export const signInOperator: Authenticate = async (request, { secret }) => {
  const offered = request.headers.get("authorization")?.replace(/^Bearer /, "") ?? "";
  const isRight = timingSafeEqual(
    digest(offered),
    digest(encodeURIComponent(await secret("operator-password"))),
  );
  return isRight ? { subject: "operator", permissions: PAGE_PERMISSIONS } : undefined;
};

import * as t from "io-ts";
import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import type { Cloud } from "../cloud.js";
import type { Endpoint } from "../http/endpoint.js";
import type { Logger } from "../ports.js";
import { route, type Service } from "../rpc/route.js";
import type { Identity } from "./access.js";
import { appSecret } from "./app-secrets.js";

export interface AuthenticateContext {
  /** The value of one of the app's `secrets`. */
  secret(name: string): Promise<string>;
  /** The site's address, to compare a request's Origin with, where the host knows it. */
  siteUrl: string | undefined;
  log: Logger;
}

/** Says who a page's visitor is, from their cookies or headers. Returning nothing refuses them. */
export type Authenticate = (
  request: Request,
  context: AuthenticateContext,
) => Identity | undefined | Promise<Identity | undefined>;

/** `POST /_skerry/token`: gives a page the relay's address, and a token if the app's hook says so. */
export function signIn(cloud: Cloud): Endpoint {
  const { app, access, relayUrl, siteUrl } = cloud;
  return async (request, { requestId }) => {
    if (!app.authenticate) {
      throw new SkerryError(
        "unauthenticated",
        'The app gives pages no tokens: its config has no "authenticate" hook.',
      );
    }
    const context = {
      secret: (name: string) => appSecret(cloud, name),
      siteUrl,
      log: cloud.log.child({ requestId }),
    };
    const identity = await app.authenticate(request, context);
    if (!identity)
      throw new SkerryError("unauthenticated", "Sign in first: the app did not recognise this visitor.");
    const token = await access.issue(identity).catch((cause: unknown) => {
      // The fault is in the app's hook and not in the visitor's request.
      throw hasCode(cause, "invalid_input", "limit_exceeded")
        ? new Error(`authenticate: ${cause.message}`)
        : cause;
    });
    return { relayUrl, token };
  };
}

/** `skerry.tokens.*` */
export function tokenRoutes({ revocations }: Cloud): Service {
  return {
    revoke: route({ input: t.type({ subject: t.string }), idempotent: true }, ({ subject }) =>
      revocations.revoke(subject),
    ),
  };
}

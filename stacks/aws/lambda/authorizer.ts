import { createAccess } from "../../../functions/auth/access.js";
import { createAuthorizer } from "../../../functions/auth/authorizer.js";
import type { IdentityProvider } from "../../../functions/auth/identity-provider.js";
import { createTokens } from "../../../functions/auth/tokens.js";
import { required } from "./environment.js";
import { managedSecrets } from "./secrets.js";

declare const SKERRY_IDENTITY_PROVIDER: IdentityProvider | undefined;

const tokens = createTokens(required("SKERRY_APP"), managedSecrets(required("SKERRY_SECRET_PREFIX")));

export const handler = createAuthorizer(createAccess(tokens, SKERRY_IDENTITY_PROVIDER));

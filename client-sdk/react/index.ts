export {
  AuthProvider,
  useAuthData,
  useAuthorization,
  useUpdater,
  type AuthProviderProps,
  type AuthUpdater,
} from "./auth-provider.js";
export { useCall, type CallState, type UseCallOptions } from "./use-call.js";
export type { Identity } from "./use-identity.js";
export { useModel } from "./use-model.js";
export { useStream, type StreamState, type UseStreamOptions } from "./use-stream.js";
export {
  withAuthData,
  withAuthorization,
  withUpdater,
  type AuthorizationOptions,
  type ComponentWrapper,
} from "./wrappers.js";

/** What the stacks tell a regional function. Each is set only where the function's row uses it. */
export type Variable =
  | "SKERRY_APP"
  | "SKERRY_STAGE"
  /** Put before a secret's name, and before a function's. */
  | "SKERRY_SECRET_PREFIX"
  | "SKERRY_FUNCTION_PREFIX"
  /** A secret that holds the store's URL or, where SKERRY_REDIS_URL gives the rest, its password. */
  | "SKERRY_REDIS_SECRET"
  | "SKERRY_REDIS_URL"
  | "SKERRY_RELAY_URL"
  | "SKERRY_SITE_URL"
  | "SKERRY_TUNNEL_URL"
  | "SKERRY_WEIGHTS_BUCKET"
  | "SKERRY_EDGE_REGIONS";

export type Environment = Partial<Record<Variable, string>>;

export const environment: Environment = process.env;

export function required(name: Variable | "AWS_REGION"): string {
  const value = process.env[name];
  if (value) return value;
  throw new Error(`${name} is not set. The function's row in the function table lacks one of its uses.`);
}

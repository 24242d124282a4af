import { GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import type { EdgeSettings } from "./edge-settings.js";

/** The gate's key and, after a rotation, the one before it. */
export function gateKeyReader({
  id,
  region,
}: EdgeSettings["gateSecret"]): () => Promise<[string, ...string[]]> {
  const client = new SecretsManagerClient({ region });
  const read = async (VersionStage: string): Promise<string | undefined> => {
    const command = new GetSecretValueCommand({ SecretId: id, VersionStage });
    return (await client.send(command, { abortSignal: AbortSignal.timeout(5000) })).SecretString;
  };
  const neverRotated = (error: Error): undefined => {
    if (error.name !== "ResourceNotFoundException") throw error;
  };
  return async () => {
    const [current, previous] = await Promise.all([
      read("AWSCURRENT"),
      read("AWSPREVIOUS").catch(neverRotated),
    ]);
    if (!current) throw new Error(`The secret ${id} holds no text.`);
    return previous ? [current, previous] : [current];
  };
}

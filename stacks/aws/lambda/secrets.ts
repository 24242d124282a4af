import {
  GetSecretValueCommand,
  SecretsManagerClient,
  type SecretsManagerClientConfig,
} from "@aws-sdk/client-secrets-manager";
import type { Secrets } from "../../../functions/ports.js";

type Versions = [string, ...string[]];

// A changed secret takes effect within this. Each read is billed, and adds to a request's time.
const CACHE_MS = 60_000;
const TIMEOUT_MS = 5000;

/** The secrets whose names start with `prefix`. While Secrets Manager fails, the values last read stay in use. */
export function managedSecrets(prefix: string, config: SecretsManagerClientConfig = {}): Secrets {
  const client = new SecretsManagerClient(config);
  const cache = new Map<string, { askedAt: number; versions: Promise<Versions> }>();

  async function read(SecretId: string): Promise<Versions> {
    const readStage = async (VersionStage: string): Promise<string | undefined> => {
      const command = new GetSecretValueCommand({ SecretId, VersionStage });
      return (await client.send(command, { abortSignal: AbortSignal.timeout(TIMEOUT_MS) })).SecretString;
    };
    const neverRotated = (error: Error): undefined => {
      if (error.name !== "ResourceNotFoundException") throw error;
    };
    const [current, previous] = await Promise.all([
      readStage("AWSCURRENT"),
      readStage("AWSPREVIOUS").catch(neverRotated),
    ]);
    if (!current) throw new Error(`The secret ${SecretId} holds no text.`);
    return previous ? [current, previous] : [current];
  }

  return {
    versions(name) {
      const cached = cache.get(name);
      if (cached && Date.now() - cached.askedAt < CACHE_MS) return cached.versions;
      const versions = read(prefix + name).catch((error: unknown) => {
        if (cached) return cached.versions;
        cache.delete(name);
        throw error;
      });
      cache.set(name, { askedAt: Date.now(), versions });
      return versions;
    },
  };
}

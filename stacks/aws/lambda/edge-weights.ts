import { GetObjectCommand, PutObjectCommand, S3Client, type S3ClientConfig } from "@aws-sdk/client-s3";
import type { WeightsTarget } from "../../../functions/rollout/ports.js";
import { WEIGHTS_KEY } from "./edge-settings.js";

const TIMEOUT_MS = 10_000;

/** The live weights as an object in S3. Without s3:ListBucket, S3 hides that there is none behind a 403. */
export function s3Weights(bucket: string, config: S3ClientConfig): WeightsTarget {
  const client = new S3Client(config);
  const place = { Bucket: bucket, Key: WEIGHTS_KEY };
  return {
    async read(abortSignal = AbortSignal.timeout(TIMEOUT_MS)) {
      try {
        const { Body } = await client.send(new GetObjectCommand(place), { abortSignal });
        return await Body?.transformToString();
      } catch (error) {
        if ((error as Error).name === "NoSuchKey") return undefined;
        throw error;
      }
    },
    async write(text) {
      const command = new PutObjectCommand({ ...place, Body: text, ContentType: "application/json" });
      await client.send(command, { abortSignal: AbortSignal.timeout(TIMEOUT_MS) });
    },
  };
}

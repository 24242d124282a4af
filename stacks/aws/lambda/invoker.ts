import { InvokeCommand, LambdaClient } from "@aws-sdk/client-lambda";
import type { Invoker } from "../../../functions/ports.js";

const TIMEOUT_MS = 5000;

/** Invokes the functions whose names start with `prefix`. */
export function lambdaInvoker(prefix: string): Invoker {
  const client = new LambdaClient();
  return {
    async invokeLater(name, payload) {
      const input = { FunctionName: prefix + name, Payload: JSON.stringify(payload ?? {}) };
      const command = new InvokeCommand({ ...input, InvocationType: "Event" });
      await client.send(command, { abortSignal: AbortSignal.timeout(TIMEOUT_MS) });
    },
  };
}

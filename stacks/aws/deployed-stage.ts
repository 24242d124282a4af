import { CloudFormationClient, DescribeStacksCommand } from "@aws-sdk/client-cloudformation";
import type { App } from "../../functions/app.js";
import type { Secrets } from "../../functions/ports.js";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import { managedSecrets } from "./lambda/secrets.js";
import { OUTPUTS, stageOf } from "./stage.js";

export interface DeployedStage {
  url: string;
  relayUrl: string;
  secrets: Secrets;
}

const TIMEOUT_MS = 20_000;

/** The region that the CDK takes where the config names none. */
function profileRegion(): Promise<string | undefined> {
  return new CloudFormationClient().config.region().catch(() => process.env.AWS_DEFAULT_REGION);
}

function refusal(what: string, cause: unknown): SkerryError {
  const cure = "Check your AWS credentials and what they may do.";
  return new SkerryError("unavailable", `Cannot read ${what} (${messageOf(cause)}). ${cure}`, { cause });
}

/** Finds a stage by the outputs of its site stack, with this machine's AWS credentials. */
export async function findStage(app: App, name: string): Promise<DeployedStage> {
  // It is about later releases of the SDK than the pinned one, so there is nothing for a user to do.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const isPinned = app.aws?.stages?.[name]?.region ?? app.aws?.region;
  const { prefix, region } = stageOf(app, name, isPinned ? undefined : await profileRegion());
  const StackName = `${prefix}site`;
  const { Stacks } = await new CloudFormationClient({ region })
    .send(new DescribeStacksCommand({ StackName }), { abortSignal: AbortSignal.timeout(TIMEOUT_MS) })
    .catch((cause: unknown) => {
      if (/does not exist/.test(messageOf(cause))) return { Stacks: [] };
      throw refusal(`the stack ${StackName}`, cause);
    });

  function output(key: string): string {
    const value = Stacks?.[0]?.Outputs?.find(({ OutputKey }) => OutputKey === key)?.OutputValue;
    if (value) return value;
    const message = `The stack ${StackName} is not deployed in ${region}. Run "skerry deploy --stage ${name}".`;
    throw new SkerryError("not_found", message);
  }
  const secretPrefix = output(OUTPUTS.secretPrefix);
  const secrets = managedSecrets(secretPrefix, { region });
  return {
    url: output(OUTPUTS.url),
    relayUrl: output(OUTPUTS.relayUrl),
    secrets: {
      versions: (secret) =>
        secrets
          .versions(secret)
          .catch((cause) => Promise.reject(refusal(`the secret ${secretPrefix}${secret}`, cause))),
    },
  };
}

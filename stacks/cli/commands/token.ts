import type { TargetFlags } from "../options.js";
import { findTarget, issueToken } from "../target.js";

export async function run(
  subject: string,
  flags: TargetFlags & { allow: string[]; ttl: number },
): Promise<void> {
  console.log(
    await issueToken(await findTarget(flags), { subject, permissions: flags.allow, ttlMs: flags.ttl }),
  );
}

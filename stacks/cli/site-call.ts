import type { TargetFlags } from "./options.js";
import { connectTo, findTarget } from "./target.js";

export type SiteFlags = TargetFlags & { json?: boolean };

/** Makes one call to the running app, and gives its result with the site's address. */
export async function callApp<Result>(
  route: string,
  input: unknown,
  flags: TargetFlags,
): Promise<{ result: Result; url: string }> {
  const target = await findTarget(flags);
  const client = await connectTo(target);
  try {
    return { result: (await client.call(route, input)) as Result, url: target.url };
  } finally {
    await client.close();
  }
}

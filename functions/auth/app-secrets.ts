import { SkerryError } from "../../shared/protocol/errors.js";
import type { Cloud } from "../cloud.js";

/** Where the host keeps one of the app's own secrets. The prefix keeps them apart from Skerry's. */
export const appSecretName = (name: string): string => `app-${name}`;

export async function appSecret({ app, secrets }: Cloud, name: string): Promise<string> {
  if (!app.secrets?.includes(name)) {
    throw new SkerryError(
      "invalid_config",
      `The app has no secret "${name}". List it under "secrets" in its config.`,
    );
  }
  return (await secrets.versions(appSecretName(name)))[0];
}

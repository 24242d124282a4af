import { parseProfile } from "../../shared/profiles/parse.js";
import type { Profile } from "../../shared/profiles/profile.js";
import { readText } from "../files/text.js";

const PROFILE_BYTES = 10 * 2 ** 20;

/** Reads a profile from a file, in any encoding that a spreadsheet saves. */
export async function readProfile(path: string): Promise<Profile> {
  return parseProfile(await readText(path, "profile", PROFILE_BYTES), path);
}

import { createRequire } from "node:module";

export function agentVersion(): string {
  return (createRequire(import.meta.url)("skerry/package.json") as { version: string }).version;
}

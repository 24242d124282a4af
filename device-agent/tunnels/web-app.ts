import { createHash } from "node:crypto";
import { forwardTo } from "../../client-sdk/tunnels/node/forward.js";
import type { ServeOptions, TunnelHandler } from "../../client-sdk/tunnels/serve.js";
import type { StaticFile } from "../../shared/pipe/packet.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Agent } from "../agent.js";
import { profilesOf } from "../web/api.js";
import { PAGE_POLICY, loadPages } from "../web/pages.js";

const digestOf = (content: Buffer | string): string => createHash("sha256").update(content).digest("hex");

/** The device's web app as a private tunnel. What is the same on every device is left to the cloud to serve. */
export function webAppTunnel(agent: Agent): [TunnelHandler, ServeOptions] {
  const { port } = (agent.status().web ?? {}) as { port?: number };
  if (!port)
    throw new SkerryError("invalid_config", 'web.tunnel needs the part "web", which is not running.');
  const files: Record<string, StaticFile> = {
    "/api/commands": { sha256: digestOf(JSON.stringify(profilesOf(agent))), type: "application/json" },
  };
  for (const [path, { type, body }] of loadPages())
    files[path] = {
      sha256: digestOf(body),
      type,
      policy: type.startsWith("text/html") ? PAGE_POLICY : undefined,
    };

  const forward = forwardTo("127.0.0.1", port);
  const handler: TunnelHandler = (request, context) => {
    // The cloud has let in only the tunnel's own pages, whose origin the app cannot know.
    request.headers.delete("origin");
    return forward(request, context);
  };
  return [handler, { files }];
}

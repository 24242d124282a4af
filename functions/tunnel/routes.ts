import { rule, settings } from "../../shared/codecs/shapes.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { NAME_RULE, isName } from "../../shared/protocol/names.js";
import { demand } from "../../shared/protocol/permissions.js";
import type { Cloud } from "../cloud.js";
import { listenerId, type Listener } from "../pipes/directory.js";
import type { Call } from "../rpc/call.js";
import { route, type Service } from "../rpc/route.js";
import { tunnelAddress } from "./address.js";
import { Admission } from "./admission.js";

const options = { input: settings({ name: rule<string>(NAME_RULE, isName) }, {}), idempotent: true };

/** The service `skerry.tunnels`. */
export function tunnelRoutes(cloud: Cloud): Service {
  const { directory } = cloud.pipes;
  const admission = new Admission(cloud);

  /** An app's own service has the app's authority; anyone else needs the permission. */
  async function find(
    name: string,
    action: "tunnel" | "serve",
    call: Pick<Call, "caller" | "calledBy">,
  ): Promise<Listener> {
    if (!call.calledBy) demand(call.caller.permissions, action, name);
    const listener = await directory.listeners.get(listenerId("tunnel", name));
    if (listener) return listener;
    throw new SkerryError("not_found", `There is no tunnel ${name}.`);
  }

  return {
    get: route(options, async ({ name }, call) => {
      const { subject, isPublic = false, connectionId, until } = await find(name, "tunnel", call);
      const online = connectionId !== undefined && until > Date.now();
      return { name, url: tunnelAddress(cloud, name), subject, isPublic, online };
    }),
    ticket: route(options, async ({ name }, call) => {
      await find(name, "tunnel", call);
      return admission.ticket(name, call.caller);
    }),
    release: route({ ...options, idempotent: false }, async ({ name }, call) => {
      await find(name, "serve", call);
      await directory.release(listenerId("tunnel", name));
    }),
  };
}

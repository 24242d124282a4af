import { otherSide, type PipeHint, type PipeRequests } from "../../shared/pipe/packet.js";
import { DEVICE_SUBJECT } from "../../shared/protocol/devices.js";
import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import { demand } from "../../shared/protocol/permissions.js";
import type { Cloud } from "../cloud.js";
import type { RequestHandlers } from "../relay/requests.js";
import { tunnelAddress } from "../tunnel/address.js";
import { serveFetch } from "../tunnel/outbound.js";
import { isOffline } from "./pipes.js";
import { checkRoute, endAddress, servedName } from "./routes.js";
import { dialShell } from "./shells.js";

/** What the relay does for the pipes' messages. */
export function pipeRequests(cloud: Cloud): Pick<RequestHandlers, keyof PipeRequests> {
  const { pipes, secrets, courier } = cloud;
  return {
    async attach({ id, end, rev }, exchange, { subject }) {
      await pipes.directory.attach(exchange.connectionId, endAddress(subject, end), rev);
      exchange.ok(id);
    },

    async listen(request, exchange, grant) {
      const served = servedName(request);
      demand(grant.permissions, "serve", served);
      const [, device] = /^devices\/([^/]+)/.exec(served) ?? [];
      if (device && grant.subject !== DEVICE_SUBJECT + device)
        throw new SkerryError("forbidden", `Only the device ${device} can serve ${served}.`);
      const url = request.kind === "tunnel" ? tunnelAddress(cloud, request.name) : undefined;
      await pipes.directory.listen(exchange.connectionId, grant, request);
      exchange.ok(request.id, JSON.stringify({ url }));
    },

    async unlisten(request, exchange, { subject }) {
      await pipes.directory.unlisten(exchange.connectionId, subject, request);
      exchange.ok(request.id);
    },

    async dial({ id, end, kind, name }, exchange, grant) {
      demand(grant.permissions, kind, name);
      const address = endAddress(grant.subject, end);
      const onRoute = (route: string): void => exchange.ok(id, JSON.stringify(route));
      if (kind === "shell") onRoute(await dialShell(cloud, name, address, grant, exchange.origin));
      else await serveFetch(cloud, { name, address }, grant, onRoute);
    },

    async packet({ route, from, packet }, { connectionId }, grant) {
      try {
        const caller = packet.open ? grant.subject : undefined;
        await pipes.forward(await checkRoute(secrets, route, from, grant), { route, from, packet, caller });
      } catch (error) {
        if (!isOffline(error) && !hasCode(error, "forbidden")) throw error;
        const reset = { code: error.code, message: error.message };
        const hint: PipeHint = { t: "packet", route, from: otherSide(from), packet: { reset } };
        if (!packet.reset) await courier.hint(connectionId, JSON.stringify(hint));
      }
    },
  };
}

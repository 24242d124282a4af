import { limitExceeded } from "../../shared/protocol/limits.js";
import type { RequestType, Welcome, WireRequest } from "../../shared/protocol/messages.js";
import { demand, permits } from "../../shared/protocol/permissions.js";
import type { Grant } from "../auth/access.js";
import type { Cloud } from "../cloud.js";
import { pipeRequests } from "../pipes/requests.js";
import { Cancellations } from "../rpc/cancellations.js";
import type { Dispatcher } from "../rpc/dispatcher.js";
import type { Exchange } from "./exchange.js";
import type { Grants } from "./grants.js";
import { PageBudget } from "./page-budget.js";
import { appendOnce } from "./producers.js";
import { checkAppendable, type StreamPage } from "./streams.js";

/** Each handler answers through the exchange, or throws. It returns a promise only if it has to wait. */
export type RequestHandlers = {
  [Type in RequestType]: (
    request: WireRequest<Type>,
    exchange: Exchange,
    grant: Grant,
  ) => Promise<void> | void;
};

/** Stored values are JSON already, and are not parsed on their way out. */
function pageJson({ from, previousEpoch, next, entries, gap }: StreamPage): string {
  const rows = entries.map(({ epoch, value }) => `[${epoch},${value}]`).join(",");
  return `{"offset":${from},"after":${previousEpoch},"next":${next},${gap ? `"gap":"${gap}",` : ""}"entries":[${rows}]}`;
}

/** What the relay does for each type of request, once the connection's token is known to be good. */
export function requestHandlers(cloud: Cloud, dispatcher: Dispatcher, grants: Grants): RequestHandlers {
  const { limits, streams, interests, rooms } = cloud;
  const cancellations = new Cancellations(cloud.store);
  const pages = new PageBudget();

  function welcome({ subject, permissions, expiresAt }: Grant): string {
    const idempotent = dispatcher.idempotentRoutes.filter((route) => permits(permissions, "call", route));
    const expiresInMs = expiresAt - Date.now();
    return JSON.stringify({
      subject,
      permissions: [...permissions],
      expiresInMs,
      limits,
      idempotent,
    } satisfies Welcome);
  }

  return {
    ...pipeRequests(cloud),

    hello: ({ id }, exchange, grant) => exchange.ok(id, welcome(grant)),

    async renew({ id, token }, exchange, current) {
      const { connectionId } = exchange;
      const grant = await grants.renew(connectionId, id, current, token);
      const carryOver = (await interests.list(connectionId)).map(async ({ action, name }) => {
        if (action === "read") await interests.refollow(connectionId, name, grant);
        else if (!permits(grant.permissions, "join", name)) await rooms.leave(connectionId, name);
      });
      await Promise.all(carryOver);
      exchange.ok(id, welcome(grant));
    },

    async ping({ id, streams: names }, exchange, { permissions }) {
      if (names.length > limits.subscriptions)
        throw limitExceeded("The ping", "subscriptions", limits.subscriptions);
      const heads = names.map(async (name) =>
        permits(permissions, "read", name) ? streams.head(name) : null,
      );
      exchange.ok(id, JSON.stringify(await Promise.all(heads)));
    },

    call({ id, route, input, timeoutMs }, exchange, caller) {
      exchange.checkRoom();
      let reports = 0;
      const output = dispatcher.serve({
        route,
        input,
        caller,
        timeoutMs,
        origin: exchange.origin,
        requestId: `${exchange.requestId}/${id}`,
        onProgress: (value) => exchange.progress(id, ++reports, value),
        watch: (cancel) => cancellations.watch(`${exchange.connectionId}/${id}`, cancel),
      });
      return output instanceof Promise
        ? output.then((text) => exchange.result(id, text))
        : exchange.result(id, output);
    },

    async cancel({ id, call }, exchange) {
      await cancellations.cancel(`${exchange.connectionId}/${call}`);
      exchange.ok(id);
    },

    async append(request, exchange, { subject, permissions }) {
      demand(permissions, "append", request.stream);
      checkAppendable(request.stream);
      await appendOnce(cloud, subject, request, (offset) => exchange.ok(request.id, String(offset)));
    },

    async read({ id, stream, from, limit, follow }, exchange, grant) {
      demand(grant.permissions, "read", stream);
      // Following first, so that each entry is either in the page or pushed.
      if (follow) await interests.follow(exchange.connectionId, stream, grant);
      await pages.answer(exchange, id, async () => pageJson(await streams.read(stream, from, limit)));
    },

    async unfollow({ id, stream }, exchange) {
      await interests.unfollow(exchange.connectionId, stream);
      exchange.ok(id);
    },

    async join(request, exchange, grant) {
      demand(grant.permissions, "join", request.room);
      exchange.ok(request.id, JSON.stringify(await rooms.join(exchange.connectionId, grant, request)));
    },

    async leave({ id, room, rev }, exchange, { permissions }) {
      demand(permissions, "join", room);
      await rooms.leave(exchange.connectionId, room, rev);
      exchange.ok(id);
    },

    async send({ id, room, value }, exchange, { subject, permissions }) {
      demand(permissions, "send", room);
      await rooms.send(room, value, { id: exchange.connectionId, subject });
      exchange.ok(id);
    },
  };
}

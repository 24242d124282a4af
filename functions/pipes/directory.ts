import type { PipeHint, StaticFile } from "../../shared/pipe/packet.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { CONNECTION_LIFETIME_MS, limitExceeded } from "../../shared/protocol/limits.js";
import type { WireRequest } from "../../shared/protocol/messages.js";
import type { Grant } from "../auth/access.js";
import type { Cloud } from "../cloud.js";
import { labelOf } from "../tunnel/address.js";
import { announce } from "../tunnel/events.js";
import { Records } from "./records.js";
import { endAddress } from "./routes.js";

/** Which socket a client is on. */
export interface End {
  connectionId: string;
  rev: number;
  /** When that socket was found closed. */
  goneAt?: number;
}

/** Who has a name. */
export interface Listener {
  kind: "tunnel" | "shell";
  name: string;
  subject: string;
  address: string;
  rev: number;
  /** When its token expires; 0 once it has stopped listening. */
  until: number;
  /** Absent while it is disconnected. */
  connectionId?: string;
  isPublic?: boolean;
  files?: Record<string, StaticFile>;
}

// A tunnel's origin keeps its visitors' cookies and storage, so a name does not pass on as soon as it is idle.
const OWNERSHIP_MS = 30 * 86_400_000;
const ATTACHMENT_MS = CONNECTION_LIFETIME_MS + 5 * 60_000;

const heldBy = (connectionId: string): string => `pipes/held/${connectionId}`;

export const listenerId = (kind: string, name: string): string => `${kind}/${labelOf(name)}`;

/** Where the parties to pipes are, and who listens under which name. */
export class Directory {
  readonly ends: Records<End>;
  readonly listeners: Records<Listener>;

  constructor(private readonly cloud: Omit<Cloud, "pipes">) {
    this.ends = new Records(cloud.store, "pipes/", ATTACHMENT_MS);
    this.listeners = new Records(cloud.store, "pipes/names/", OWNERSHIP_MS);
  }

  async attach(connectionId: string, address: string, rev: number): Promise<void> {
    await this.#hold(connectionId, address);
    await this.ends.update(address, (before) =>
      before && before.rev >= rev ? undefined : { connectionId, rev },
    );
  }

  async listen(
    connectionId: string,
    { subject, expiresAt }: Grant,
    request: WireRequest<"listen">,
  ): Promise<void> {
    const { kind, name, rev, isRenewal, isPublic, files } = request;
    const [id, address] = [listenerId(kind, name), endAddress(subject, request.end)];
    await this.#hold(connectionId, id);
    const { before, after } =
      (await this.listeners.update(id, (before) => {
        if (before && before.subject !== subject)
          throw new SkerryError("conflict", `The name ${name} belongs to another subject. Choose another.`);
        if (isRenewal && !before) throw new SkerryError("not_found", `The name ${name} was released.`);
        if (isRenewal && before?.address !== address)
          throw new SkerryError("conflict", `A later listener has taken the name ${name} over.`);
        if (before?.address === address && before.rev >= rev) return undefined;
        const settings = isRenewal ? before : { isPublic, files };
        return { ...settings, kind, name, subject, address, rev, until: expiresAt, connectionId };
      })) ?? {};
    if (after && !before?.connectionId) await announce(this.cloud, "connection", after);
    if (before?.connectionId && before.address !== address) {
      const hint: PipeHint = { t: "displaced", kind, name };
      await this.cloud.courier.hint(before.connectionId, JSON.stringify(hint));
    }
  }

  async unlisten(connectionId: string, subject: string, request: WireRequest<"unlisten">): Promise<void> {
    const { kind, name, rev } = request;
    const [id, address] = [listenerId(kind, name), endAddress(subject, request.end)];
    await this.#disconnect(id, (known) => known.address === address && known.rev < rev, { rev, until: 0 });
    await this.cloud.store.removeMembers(heldBy(connectionId), [id]);
  }

  /** Frees a name for any subject. */
  async release(id: string): Promise<void> {
    await this.#disconnect(id, () => true, { until: 0 });
    await this.listeners.delete(id);
  }

  /** At `$disconnect` or, since that may never come, when a push finds the connection gone. */
  async disconnected(connectionId: string): Promise<void> {
    const ids = (await this.cloud.store.members(heldBy(connectionId))).map(({ id }) => id);
    const isOnIt = (known: { connectionId?: string }): boolean => known.connectionId === connectionId;
    const goneAt = Date.now();
    await Promise.all(
      ids.map((id) =>
        id.startsWith("end:")
          ? this.ends.update(id, (end) =>
              end && isOnIt(end) && !end.goneAt ? { ...end, goneAt } : undefined,
            )
          : this.#disconnect(id, isOnIt),
      ),
    );
    if (ids.length > 0) await this.cloud.store.removeMembers(heldBy(connectionId), ids);
  }

  async #disconnect(
    id: string,
    isDue: (known: Listener) => boolean,
    changes?: Partial<Listener>,
  ): Promise<void> {
    const changed = await this.listeners.update(id, (known) =>
      known && isDue(known) ? { ...known, ...changes, connectionId: undefined } : undefined,
    );
    if (changed?.before?.connectionId) await announce(this.cloud, "disconnection", changed.after);
  }

  async #hold(connectionId: string, id: string): Promise<void> {
    const options = { ttlMs: ATTACHMENT_MS, maxSize: this.cloud.limits.subscriptions };
    const { outcome } = await this.cloud.store.putMember(heldBy(connectionId), { id, value: "" }, options);
    if (outcome === "full") throw limitExceeded("One more name", "subscriptions", options.maxSize);
  }
}

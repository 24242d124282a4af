import { FLEET_STREAM, type DevicePage, type DeviceRow } from "../../../shared/fleet/rows.js";
import { ask, type Context } from "../context.js";
import { Pulse } from "../parts/live.js";
import { model, type TemplateResult } from "../parts/sdk.js";
import { badge } from "../parts/states.js";

export type Standing = "online" | "offline" | "revoked";

export const standingOf = (row: DeviceRow): Standing =>
  row.revokedAt ? "revoked" : row.online ? "online" : "offline";

export function standingBadge(row: DeviceRow): TemplateResult {
  const standing = standingOf(row);
  return badge(standing, ({ online: "good", offline: "warn", revoked: "plain" } as const)[standing]);
}

/** The whole fleet, listed once and then kept up to date by one subscription. */
export class Registry {
  readonly state = model<{ total?: number; isLoading: boolean; error?: unknown }>({ isLoading: true });
  readonly #rows = new Map<string, DeviceRow>();
  readonly #pulse = new Pulse();
  #stop: (() => void) | undefined;

  constructor(private readonly context: Context) {
    void this.load();
  }

  get rows(): DeviceRow[] {
    this.#pulse.follow();
    return [...this.#rows.values()];
  }

  async load(): Promise<void> {
    const { client, signal } = this.context;
    const onError = (error: unknown): void => this.state.set({ isLoading: false, error });
    try {
      this.#stop?.();
      let page = await ask<DevicePage>(this.context, "devices.list", {});
      this.state.set({ isLoading: true, total: page.total });
      const options = { from: page.offset, signal, onError, onGap: () => void this.load() };
      this.#stop = await client
        .stream<DeviceRow>(FLEET_STREAM)
        .subscribe(({ value }) => this.#keep(value), options);
      for (; ; page = await ask(this.context, "devices.list", { after: page.next })) {
        for (const row of page.devices) this.#keep(row);
        if (!page.next) break;
      }
      this.state.set({ isLoading: false, total: page.total });
    } catch (error) {
      onError(error);
    }
  }

  #keep(row: DeviceRow): void {
    if (row.revision >= (this.#rows.get(row.device)?.revision ?? 0)) this.#rows.set(row.device, row);
    this.#pulse.beat();
  }
}

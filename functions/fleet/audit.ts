import { AUDIT_STREAM, type AuditRecord } from "../../shared/fleet/audit.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { isSegment } from "../../shared/protocol/names.js";
import type { Cloud } from "../cloud.js";
import type { Call } from "../rpc/call.js";
import type { Route, Service } from "../rpc/route.js";

const RETENTION = { maxAgeMs: 366 * 86_400_000, maxBytes: 64 * 2 ** 20 };
// So that a few large inputs cannot push the trail's past out.
const DETAIL_CHARACTERS = 8192;

/** Adds to the audit trail. With a `key`, a repeat adds nothing. */
export async function audit(
  { streams, limits }: Pick<Cloud, "streams" | "limits">,
  record: Omit<AuditRecord, "at">,
  key?: string,
): Promise<void> {
  const ttlMs = limits.duplicateWindowMs;
  await streams.commit(AUDIT_STREAM, {
    values: [JSON.stringify({ at: new Date().toISOString(), ...record })],
    marks: key === undefined ? [] : [{ name: key, expected: undefined, value: "", ttlMs }],
    retention: RETENTION,
  });
}

function describe(input: unknown): Pick<AuditRecord, "device" | "details"> {
  // A config is kept whole as its version, and its settings may be private.
  const {
    device,
    config: _,
    ...rest
  } = (typeof input === "object" ? { ...input } : {}) as Record<string, unknown>;
  const details = Object.entries(rest)
    .slice(0, 16)
    .map(([name, value]) => {
      const text = JSON.stringify(value) ?? "";
      return [
        name.slice(0, 64),
        text.length > DETAIL_CHARACTERS ? `${text.slice(0, DETAIL_CHARACTERS)}…` : value,
      ];
    });
  return {
    device: isSegment(device) ? device : undefined,
    details: details.length ? (Object.fromEntries(details) as AuditRecord["details"]) : undefined,
  };
}

function recorded(cloud: Cloud, route: Route): Route {
  async function handle(input: never, call: Call): Promise<unknown> {
    const record = {
      by: call.caller.subject,
      action: call.route.replace(/^skerry\./, ""),
      ...describe(input),
      via: call.calledBy,
      sourceIp: call.origin.sourceIp,
    };
    // First, so that nothing is done without a record.
    await audit(cloud, record);
    try {
      return await route.handle(input, call as never);
    } catch (cause) {
      const { code, message } =
        cause instanceof SkerryError ? (cause as SkerryError) : { code: "internal", message: "" };
      await audit(cloud, { ...record, error: { code, message } }).catch(() => {});
      throw cause;
    }
  }
  return { ...route, handle };
}

/** The service, with each call of the named routes in the audit trail. */
export function audited(cloud: Cloud, service: Service, names: string[]): Service {
  const wrapped = names.map((name): [string, Route] => {
    const route = service[name];
    if (!route) throw new Error(`There is no route ${name} to audit.`);
    return [name, recorded(cloud, typeof route === "function" ? { handle: route } : route)];
  });
  return { ...service, ...Object.fromEntries(wrapped) };
}

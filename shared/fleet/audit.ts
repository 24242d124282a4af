export const AUDIT_STREAM = "skerry/audit";

/** A value of the audit trail. */
export interface AuditRecord {
  /** ISO 8601. */
  at: string;
  /** The subject of the token. */
  by: string;
  /** Such as "devices.revoke" or "shell.line". */
  action: string;
  /** The one device that it concerns, if there is one. */
  device?: string;
  details?: Record<string, unknown>;
  /** The app's route, if a service acted for the subject. */
  via?: string;
  sourceIp?: string;
  /** Marks a second record of an action, written because the action then failed. */
  error?: { code: string; message: string };
}

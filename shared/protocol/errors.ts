/** Skerry's own codes, each with the HTTP status it travels under. An app's routes may declare more. */
const STATUS = {
  bad_frame: 400,
  unsupported_version: 400,
  invalid_input: 400,
  bad_batch: 400,
  unauthenticated: 401,
  token_expired: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  out_of_order: 409,
  limit_exceeded: 413,
  rejected: 422,
  throttled: 429,
  cancelled: 499,
  closed: 499,
  invalid_config: 500,
  internal: 500,
  outcome_unknown: 502,
  unavailable: 503,
  deadline_exceeded: 504,
  store_full: 507,
} as const;

export type ErrorCode = keyof typeof STATUS;

/** An error as it crosses the wire. */
export interface WireError {
  code: string;
  message: string;
  data?: unknown;
  requestId?: string;
}

// A registered symbol, because an app's bundle may hold its own copy of this class.
const BRAND = Symbol.for("skerry.error");

/**
 * The one error class. `code` is stable; `message` names the cause and, where there is one, the cure.
 *
 * @example
 * if (error instanceof SkerryError && error.code === "forbidden") showSignIn();
 */
export class SkerryError<Code extends string = ErrorCode | (string & {}), Data = unknown> extends Error {
  override readonly name = "SkerryError";
  declare readonly code: Code;
  /** What a program needs to act on the error. It reaches the caller. */
  declare readonly data: Data;
  /** Finds the failed request in the server's log. */
  declare readonly requestId: string | undefined;

  constructor(
    code: Code,
    message: string,
    details: { data?: Data; requestId?: string; cause?: unknown } = {},
  ) {
    super(message, details);
    this.code = code;
    this.data = details.data as Data;
    this.requestId = details.requestId;
    Object.defineProperty(this, BRAND, { value: true });
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    return this === SkerryError ? value instanceof Error && BRAND in value : super[Symbol.hasInstance](value);
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is SkerryError {
  return error instanceof SkerryError && codes.includes(error.code as ErrorCode);
}

export function fromWire({ code, message, ...details }: WireError): SkerryError {
  return new SkerryError(code, message, details);
}

/** An app's declared errors are refusals of a well-formed request, hence 422. */
export function httpStatus(code: string): number {
  return Object.hasOwn(STATUS, code) ? STATUS[code as ErrorCode] : 422;
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Stable names of what can go wrong. Each protocol maps them to its own statuses in one place. */
export type ErrorCode =
  | "bad_payload"
  | "over_limit"
  | "unknown_topic"
  | "missing_credentials"
  | "unknown_token"
  | "rate_limited"
  | "unavailable"
  | "timeout"
  | "invalid"
  | "unauthenticated"
  | "login_expired"
  | "forbidden"
  | "not_found"
  | "conflict"
  | "cannot_start";

/** A refusal that is meant for a person: it says what is wrong and what to do about it. */
export class GatewayError extends Error {
  override name = "GatewayError";
  constructor(
    readonly code: ErrorCode,
    detail: { problem: string; fix?: string; cause?: unknown },
  ) {
    super(detail.fix ? `${detail.problem} ${detail.fix}` : detail.problem, { cause: detail.cause });
  }
}

export const invalid = (problem: string, fix?: string): GatewayError =>
  new GatewayError("invalid", { problem, fix });

export const notFound = (what: string): GatewayError =>
  new GatewayError("not_found", { problem: `${what} was not found.` });

export const cannotStart = (problem: string, fix: string, cause?: unknown): GatewayError =>
  new GatewayError("cannot_start", { problem, fix, cause });

/** The `code` of a system, driver or gateway error. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === "string" ? code : undefined;
}

export function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // A connection that failed on every address of a name has no message of its own.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error.message;
}

/** Quotes users' text for a message, short and on one line. */
export function quoted(text: string, maxLength = 60): string {
  return JSON.stringify(text.length > maxLength ? `${text.slice(0, maxLength)}…` : text);
}

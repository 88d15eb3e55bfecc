import { type ErrorCode, GatewayError, messageOf } from "../../core/errors.js";
import { isRejection } from "../postgres/errors.js";
import { UnknownEncoding } from "./encodings.js";

/** ThingsBoard's error body. */
export interface ErrorBody {
  status: number;
  message: string;
  errorCode: number;
  timestamp: number;
}

const STATUSES: Record<ErrorCode, [status: number, errorCode: number]> = {
  bad_payload: [400, 31],
  invalid: [400, 31],
  unknown_topic: [404, 32],
  over_limit: [413, 31],
  missing_credentials: [401, 10],
  unknown_token: [401, 10],
  unauthenticated: [401, 10],
  login_expired: [401, 11],
  forbidden: [403, 20],
  not_found: [404, 32],
  conflict: [409, 35],
  rate_limited: [429, 33],
  unavailable: [503, 2],
  timeout: [504, 2],
  cannot_start: [500, 2],
};

export const errorBody = (status: number, errorCode: number, message: string): ErrorBody => ({
  status,
  message,
  errorCode,
  timestamp: Date.now(),
});

export function describeError(error: unknown): ErrorBody {
  if (error instanceof UnknownEncoding) return errorBody(415, 31, error.message);
  if (error instanceof GatewayError) return errorBody(...STATUSES[error.code], error.message);
  // Values that PostgreSQL cannot take: NUL in a name, a number out of range, a row gone meanwhile.
  if (isRejection(error) && /^(22|54|23503)/.test(error.code ?? "")) {
    return errorBody(400, 31, `The request holds a value that cannot be used (${error.message}).`);
  }
  const { statusCode = 500 } = error as { statusCode?: number };
  if (statusCode >= 400 && statusCode < 500) return errorBody(statusCode, 31, messageOf(error));
  return errorBody(500, 2, "The server failed; its log has the cause.");
}

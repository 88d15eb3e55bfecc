import pg from "pg";
import { codeOf, GatewayError, messageOf } from "../../core/errors.js";

// Connection, login, resources, shutdown, I/O, deadlock, read-only, lock wait, lost rights or tables.
const NOT_THE_DATAS_FAULT = /^(08|28|3D|53|57|58|40|25006|25P03|55P03|42501|42P01)/;

class DatabaseUnavailable extends GatewayError {}

export const databaseUnavailable = (cause: unknown): GatewayError =>
  new DatabaseUnavailable("unavailable", {
    problem: `PostgreSQL is unavailable (${messageOf(cause)}).`,
    fix: "Try again shortly.",
    cause,
  });

export const isDatabaseAway = (error: unknown): boolean => error instanceof DatabaseUnavailable;

/** A statement gave up waiting for a lock. Its connection still works. */
export const isLockTimeout = (error: unknown): boolean =>
  error instanceof DatabaseUnavailable && codeOf(error.cause) === "55P03";

/** Another transaction has changed what this one had read without a lock. Its work must be done again. */
export class Overtaken extends Error {
  constructor(what: string) {
    super(`${what} was changed by someone else at the same moment.`);
  }
}

/** After such an error, the transaction that it came from is over. */
export const isDatabaseFailure = (error: unknown): boolean =>
  isDatabaseAway(error) || isRejection(error) || error instanceof Overtaken;

/** Failures that the same statement may get past later become "unavailable"; the rest stay as they are. */
export function classified(error: unknown): unknown {
  if (error instanceof GatewayError || error instanceof TypeError || error instanceof RangeError)
    return error;
  if (isRejection(error) && !NOT_THE_DATAS_FAULT.test(error.code ?? "")) return error;
  return databaseUnavailable(error);
}

/** PostgreSQL refused the statement, and with it the transaction. */
export function isRejection(error: unknown): error is pg.DatabaseError {
  return error instanceof pg.DatabaseError;
}

/** Turns the violation of a named constraint into the refusal that explains it. */
export function explainConstraints(explanations: Record<string, () => Error>): (error: unknown) => never {
  return (error) => {
    throw (isRejection(error) && explanations[error.constraint ?? ""]?.()) || error;
  };
}

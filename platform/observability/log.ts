import { isatty } from "node:tty";
import { destination, type Logger, pino } from "pino";
import { codeOf, GatewayError, messageOf } from "../../core/errors.js";

export type { Logger };

/**
 * Logs go to standard error, so that what a command prints for its user never mixes with them.
 * Each thread writes its own lines, so none is lost when it ends.
 */
export async function createLogger(level: string): Promise<Logger> {
  const stream = isatty(2)
    ? (await import("pino-pretty")).build({
        destination: 2,
        sync: true,
        ignore: "pid,hostname",
        singleLine: true,
      })
    : forgivingDestination();
  return pino({ level, serializers: { err: describeError } }, stream);
}

/** A log on a full disk must not end the server, nor pile up in memory: lines that do not fit are dropped. */
function forgivingDestination(): { write(line: string): void } {
  const open = (): ReturnType<typeof destination> =>
    destination({ dest: 2, sync: true }).on("error", () => (stream = open()));
  let stream = open();
  return { write: (line) => void stream.write(line) };
}

// Drivers attach queries, parameters and commands to their errors, and those can hold secrets.
function describeError(error: unknown): object {
  const isExpected = error instanceof GatewayError || !(error instanceof Error);
  return { message: messageOf(error), code: codeOf(error), stack: isExpected ? undefined : error.stack };
}

/** Logs an outage when it starts or changes its cause, and when it ends; not at each retry. */
export class OutageLog {
  /** Why it is failing now. */
  cause: string | undefined;

  constructor(
    private readonly log: Logger,
    private readonly subject: string,
  ) {}

  failed(error: unknown): void {
    if (this.cause !== messageOf(error))
      this.log.warn({ err: error }, `${this.subject} is failing; retrying`);
    this.cause = messageOf(error);
  }

  /** For `Health`: throws the cause while it lasts. */
  check(): void {
    if (this.cause !== undefined) throw new Error(`${this.subject} is failing: ${this.cause}`);
  }

  recovered(): void {
    if (this.cause !== undefined) this.log.info(`${this.subject} works again`);
    this.cause = undefined;
  }
}

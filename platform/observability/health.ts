import { withDeadline } from "../../core/pacing/async.js";
import { messageOf } from "../../core/errors.js";

export interface HealthReport {
  status: "ok" | "starting" | "stopping" | "failing";
  /** "ok", or the cause, for each part. */
  checks: Record<string, string>;
  /** For parts that work, but soon may not. */
  warnings?: Record<string, string>;
}

type Check = (warn: (warning: string) => void) => unknown;

const CHECK_TIMEOUT_MS = 2000;

export class Health {
  phase: "starting" | "running" | "stopping" = "starting";
  private readonly checks = new Map<string, Check>();
  private underWay: Promise<HealthReport> | undefined;

  /** `check` throws or rejects when its part does not work. */
  add(part: string, check: Check): void {
    this.checks.set(part, check);
  }

  /** Callers share one round of checks, so an open route cannot pile work onto the database. */
  report(): Promise<HealthReport> {
    if (this.phase !== "running") return Promise.resolve({ status: this.phase, checks: {} });
    return (this.underWay ??= this.runChecks().finally(() => (this.underWay = undefined)));
  }

  private async runChecks(): Promise<HealthReport> {
    const warnings: Record<string, string> = {};
    const results = await Promise.all(
      [...this.checks].map(async ([part, check]) => {
        const late = (): Error => new Error(`No answer within ${CHECK_TIMEOUT_MS} ms.`);
        const warn = (warning: string): void => void (warnings[part] = warning);
        const outcome = withDeadline(Promise.resolve(warn).then(check), CHECK_TIMEOUT_MS, late);
        return [part, await outcome.then(() => "ok", messageOf)] as const;
      }),
    );
    const isWell = results.every(([, outcome]) => outcome === "ok");
    return {
      status: isWell ? "ok" : "failing",
      checks: Object.fromEntries(results),
      ...(Object.keys(warnings).length > 0 && { warnings }),
    };
  }
}

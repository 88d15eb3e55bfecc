import { withDeadline } from "../../core/pacing/async.js";
import { messageOf } from "../../core/errors.js";

export interface HealthReport {
  status: "ok" | "starting" | "stopping" | "failing";
  /** "ok", or the cause, for each part. */
  checks: Record<string, string>;
  /** For parts that work, but soon may not. */
  warnings?: Record<string, string>;
  /** Figures that tell how a part is doing. */
  details?: Record<string, unknown>;
}

/** What another thread says of its parts. */
export type Findings = Pick<HealthReport, "checks" | "warnings">;

type Check = (warn: (warning: string) => void) => unknown;

const CHECK_TIMEOUT_MS = 2000;

export class Health {
  phase: "starting" | "running" | "stopping" = "starting";
  /** By part. Each must answer at once. */
  readonly details = new Map<string, () => unknown>();
  private readonly checks = new Map<string, Check>();
  private readonly sources: (() => Promise<Findings[]>)[] = [];
  private underWay: Promise<HealthReport> | undefined;
  private readonly detailed = (report: HealthReport): HealthReport =>
    this.details.size === 0
      ? report
      : {
          ...report,
          details: Object.fromEntries(Array.from(this.details, ([part, read]) => [part, read()])),
        };

  /** `check` throws or rejects when its part does not work. */
  add(part: string, check: Check): void {
    this.checks.set(part, check);
  }

  /** A part that several threads have is well only if it is in each. `source` must answer promptly. */
  include(source: () => Promise<Findings[]>): void {
    this.sources.push(source);
  }

  /** Callers share one round of checks, so an open route cannot pile work onto the database. */
  report(): Promise<HealthReport> {
    if (this.phase !== "running") return Promise.resolve({ status: this.phase, checks: {} });
    return (this.underWay ??= this.runChecks()
      .then(this.detailed)
      .finally(() => (this.underWay = undefined)));
  }

  private async runChecks(): Promise<HealthReport> {
    const all = (await Promise.all([this.findings(), ...this.sources.map((source) => source())])).flat();
    const checks = merged(all.map((findings) => findings.checks));
    const warnings = merged(all.map((findings) => findings.warnings ?? {}));
    return {
      status: Object.values(checks).every((outcome) => outcome === "ok") ? "ok" : "failing",
      checks,
      ...(Object.keys(warnings).length > 0 && { warnings }),
    };
  }

  /** Of this thread's own checks. */
  async findings(): Promise<Findings> {
    const warnings: Record<string, string> = {};
    const results = await Promise.all(
      [...this.checks].map(async ([part, check]) => {
        const late = (): Error => new Error(`No answer within ${CHECK_TIMEOUT_MS} ms.`);
        const warn = (warning: string): void => void (warnings[part] = warning);
        const outcome = withDeadline(Promise.resolve(warn).then(check), CHECK_TIMEOUT_MS, late);
        return [part, await outcome.then(() => "ok", messageOf)] as const;
      }),
    );
    return { checks: Object.fromEntries(results), warnings };
  }
}

/** Joins the different causes of each part. */
function merged(all: Record<string, string>[]): Record<string, string> {
  const parts: Record<string, string> = {};
  for (const [part, text] of all.flatMap((texts) => Object.entries(texts))) {
    const known = parts[part] ?? "ok";
    if (known === "ok") parts[part] = text;
    else if (text !== "ok" && !known.includes(text)) parts[part] = `${known} ${text}`;
  }
  return parts;
}

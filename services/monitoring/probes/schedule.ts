import { type Bus, BUS_GAP } from "../../../platform/bus.js";
import { defineJob, type Jobs } from "../../../platform/jobs/jobs.js";
import { type Logger, OutageLog } from "../../../platform/observability/log.js";
import type { Metrics } from "../../../platform/observability/metrics.js";
import type { Database } from "../../../platform/postgres/database.js";
import type { Checked, ProbeChecks } from "./checks.js";
import { PROBES_CHANGED } from "./events.js";
import { type Probe, PROBE_COLUMNS } from "./probes.js";
import { Task } from "../../../platform/tasks/task.js";

interface Parts {
  database: Database;
  bus: Bus;
  log: Logger;
  metrics: Metrics;
  jobs: Jobs;
  probeChecks: ProbeChecks;
}

const TICK = defineJob<null>("probe-tick");
const TICK_MS = 1000;
/** More than a tick, so that one that comes late delays no check. */
const LOOK_AHEAD_MS = 2000;
/** Probes that fell due while no server ran are spread over this time. */
const CATCH_UP_MS = 5000;
const SUPERVISE_MS = 10_000;
const RECORD_MS = 250;
/** Probes that stay overdue for this long show that no process takes the ticks. */
const STALLED_MS = 30_000;
const MOST_UNDER_WAY = 10_000;
/** So that a few targets that hang cannot use up the limit above. */
const MOST_OF_ONE_PROBE = 4;

/**
 * One repeating job claims the probes that fall due next, by moving their `due_at` on. So each is
 * checked once per interval however many workers there are, and a check that hangs holds no job.
 */
export class ProbeSchedule {
  private readonly timers = new Set<NodeJS.Timeout>();
  private readonly underWay = new Map<string, number>();
  readonly task = new Task({
    name: "Scheduling probes",
    everyMs: SUPERVISE_MS,
    run: () => this.supervise(),
    interrupt: () => this.timers.forEach(clearTimeout),
    finish: () => this.recorder.stop(),
  });
  private readonly recorder = new Task({
    name: "Recording probes",
    everyMs: RECORD_MS,
    run: () => this.record(),
  });
  private readonly claims: OutageLog;
  private overdueSince: number | undefined;
  private readonly finished: Checked[] = [];
  private claimed = 0;

  constructor(private readonly parts: Parts) {
    this.claims = new OutageLog(parts.log, "Starting probes");
    for (const topic of [PROBES_CHANGED, BUS_GAP]) parts.bus.subscribe(topic, this.task.wake);
  }

  /** Throws the cause while probes do not run. */
  checkHealth(): void {
    for (const part of [this.task, this.claims, this.recorder]) part.check();
  }

  /** BullMQ is not even loaded while there are no probes. Redis can lose the schedule, so it is looked after. */
  private async supervise(): Promise<void> {
    const { database, jobs } = this.parts;
    const [first] = await database.query<{ lateMs: number | null }>(
      `SELECT now_ms() - min(due_at) AS "lateMs" FROM probe WHERE status <> 'paused'`,
    );
    const lateMs = first?.lateMs ?? undefined;
    const isNeeded = lateMs !== undefined;
    if (!isNeeded) this.claims.recovered();
    if (!isNeeded && !this.recorder.isRunning) return;
    const isScheduled = (await jobs.repeating(TICK)).length > 0;
    if (!this.recorder.isRunning) {
      await jobs.work(TICK, 1, () => this.claim().catch((error: unknown) => this.claims.failed(error)));
      this.recorder.start(this.parts.log);
    }
    if (isNeeded && !isScheduled) await jobs.repeat(TICK, "tick", TICK_MS, null);
    if (!isNeeded && isScheduled) await jobs.stopRepeating(TICK, "tick");
    this.overdueSince = isNeeded && lateMs > STALLED_MS ? (this.overdueSince ?? Date.now()) : undefined;
    if (this.overdueSince && Date.now() - this.overdueSince > STALLED_MS)
      throw new Error("Probes are over a minute late.");
    // Another process may take every tick from now on.
    if (isNeeded && lateMs < 0) this.claims.recovered();
  }

  private async claim(): Promise<void> {
    if (!this.task.isRunning) return;
    const due = await this.parts.database.query<Probe & { inMs: number }>(
      `WITH due AS MATERIALIZED (
         SELECT id, CASE WHEN due_at > now_ms() - ${LOOK_AHEAD_MS} THEN due_at
           ELSE now_ms() + (random() * ${CATCH_UP_MS})::bigint END AS slot
         FROM probe WHERE status <> 'paused' AND due_at <= now_ms() + ${LOOK_AHEAD_MS}
         ORDER BY due_at LIMIT $1 FOR NO KEY UPDATE SKIP LOCKED
       )
       UPDATE probe SET due_at = slot + ((definition ->> 'interval')::float8 * 1000)::bigint
       FROM due WHERE probe.id = due.id RETURNING ${PROBE_COLUMNS}, slot - now_ms() AS "inMs"`,
      [Math.max(0, MOST_UNDER_WAY - this.claimed - this.finished.length)],
    );
    this.claims.recovered();
    this.claimed += due.length;
    for (const probe of due) {
      const timer = setTimeout(
        () => {
          this.timers.delete(timer);
          void this.check(probe).finally(() => this.claimed--);
        },
        Math.max(0, probe.inMs),
      );
      this.timers.add(timer);
    }
  }

  private async check(probe: Probe): Promise<void> {
    const count = (step: number): void => {
      const now = (this.underWay.get(probe.id) ?? 0) + step;
      if (now > 0) this.underWay.set(probe.id, now);
      else this.underWay.delete(probe.id);
    };
    if (!this.task.isRunning || this.underWay.get(probe.id) === MOST_OF_ONE_PROBE) return;
    count(1);
    this.finished.push(await this.parts.probeChecks.run(probe));
    count(-1);
    this.parts.metrics.counter("probe_checks", "Scheduled checks that this process ran.").value++;
  }

  /** Results stay here until the database has taken them. */
  private async record(): Promise<void> {
    const results = this.finished.slice();
    if (results.length === 0) return;
    await this.parts.probeChecks.record(results);
    this.finished.splice(0, results.length);
  }
}

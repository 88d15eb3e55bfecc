import type { Settings } from "../../../core/settings.js";
import type { Logger } from "../../../platform/observability/log.js";
import type { Metrics } from "../../../platform/observability/metrics.js";
import type { Database } from "../../../platform/postgres/database.js";
import { Task } from "../../../platform/tasks/task.js";

interface Expiry {
  what: string;
  metric: string;
  setting: "deadLetterDays" | "clearedAlarmDays";
  step: number;
  /** Deletes up to $2 rows from before $1. It passes over those that someone is working on. */
  statement: string;
}

const EXPIRIES: Expiry[] = [
  {
    what: "dead letters",
    metric: "dead_letters_expired",
    setting: "deadLetterDays",
    step: 1000,
    statement: `DELETE FROM dead_letter WHERE id = ANY(ARRAY(
        SELECT id FROM dead_letter WHERE created_time < $1 ORDER BY created_time LIMIT $2 FOR UPDATE SKIP LOCKED
      )) RETURNING id`,
  },
  {
    what: "cleared alarms",
    metric: "cleared_alarms_expired",
    setting: "clearedAlarmDays",
    // Each is an entity, whose deletion looks into many tables.
    step: 100,
    statement: `DELETE FROM alarm WHERE id = ANY(ARRAY(
        SELECT old.id FROM tenant, LATERAL (
          SELECT id FROM alarm WHERE tenant_id = tenant.id AND clear_ts > 0 AND clear_ts < $1
          ORDER BY clear_ts LIMIT $2 FOR UPDATE SKIP LOCKED
        ) old LIMIT $2
      )) RETURNING id`,
  },
];

const DAY_MS = 86_400_000;
const EVERY_MS = 60_000;

/** A task for each retention that is set. A run is one short transaction, and asks for the next while rows are left. */
export function expiryTasks(parts: {
  database: Database;
  settings: Settings;
  metrics: Metrics;
  log: Logger;
}): Task[] {
  const { database, settings, metrics, log } = parts;
  return EXPIRIES.flatMap(({ what, metric, setting, step, statement }) => {
    const days = settings[setting];
    if (days === undefined) return [];
    const expired = metrics.counter(metric, `How many ${what} were deleted for their age.`);
    let count = 0;
    const run = async (): Promise<void> => {
      const { length } = await database.query(statement, [Date.now() - days * DAY_MS, step]);
      expired.value += length;
      count += length;
      if (length === step) return task.wake();
      if (count > 0) log.info({ count, days }, `old ${what} were deleted`);
      count = 0;
    };
    const task: Task = new Task({ name: `Expiring ${what}`, everyMs: EVERY_MS, run, isMinor: true });
    return task;
  });
}

import { withDeadline } from "../core/pacing/async.js";
import type { Platform } from "../platform/platform.js";
import { backlogSize } from "../platform/queue/backlog/tenants.js";
import type { Queue } from "../platform/queue/queue.js";

const PATIENCE_MS = 1000;

/** The gauges of what waits for the rule engine: in the queue, and set aside for slow tenants. */
export function addQueueGauges(
  { metrics, database, writer }: Pick<Platform, "metrics" | "database" | "writer">,
  queue: Queue,
): void {
  // A queue in Redis grows while PostgreSQL is away, and must still be seen to.
  const backlog = (): Promise<{ bytes: number; messages: number; tenants: number; lagMs?: number }> =>
    withDeadline(backlogSize(database), PATIENCE_MS, () => new Error()).catch(() => writer.backlog.news);
  metrics.gauge(
    "queue_bytes",
    "Bytes that wait in the queue, and in slow tenants' backlogs.",
    // In this order, so that what moves from one to the other meanwhile is not missed.
    async () => (await queue.size()) + (await backlog()).bytes,
  );
  metrics.gauge(
    "backlog_messages",
    "Messages that wait in slow tenants' backlogs.",
    async () => (await backlog()).messages,
  );
  metrics.gauge(
    "backlog_lag_seconds",
    "How long the oldest of those has waited.",
    async () => ((await backlog()).lagMs ?? NaN) / 1000,
  );
}

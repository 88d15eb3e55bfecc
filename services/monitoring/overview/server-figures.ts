import type { ServerFigures } from "../../../core/contracts/monitoring.js";
import { backlogSize } from "../../../platform/queue/backlog/tenants.js";
import { decodeBatch } from "../../../platform/queue/batch.js";
import { JournalQueue } from "../../../platform/queue/journal.js";
import { ALL_PARTITIONS, type Queue } from "../../../platform/queue/queue.js";
import { StreamQueue } from "../../../platform/queue/streams.js";
import type { Platform } from "../../../platform/platform.js";
import { countPileups } from "../pileups/counts.js";

/** Read from the database and the queue, not from counters, so that they cover every process. */
export async function serverFigures(
  parts: Pick<Platform, "database" | "redis" | "settings">,
): Promise<ServerFigures> {
  const { database, redis, settings } = parts;
  const queue: Pick<Queue, "read" | "size"> = redis
    ? new StreamQueue(redis.client, redis.keyPrefix, settings.queueMaxBytes)
    : new JournalQueue(database, settings.queueMaxBytes);
  const now = Date.now();
  const arrivals = (await queue.read(ALL_PARTITIONS, 1)).map(
    ({ body, partition }) => decodeBatch(body, partition)?.messages[0]?.receivedAt ?? now,
  );
  const queueBytes = await queue.size();
  const backlog = await backlogSize(database);
  const [stored] = await database.query<{ count: number }>(
    "SELECT CASE WHEN is_called THEN last_value ELSE 0 END AS count FROM telemetry_raw_write_order_seq",
  );
  return {
    storedMessages: stored!.count,
    queueBytes: queueBytes + backlog.bytes,
    queueLagMs: Math.max(now - Math.min(now, ...arrivals), backlog.lagMs),
    ...(await countPileups(database)),
  };
}

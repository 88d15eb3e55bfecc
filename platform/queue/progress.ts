import { setTimeout as sleep } from "node:timers/promises";
import type { Sql } from "../postgres/database.js";
import type { StoredPosition } from "./position.js";

/** A batch that the queue has taken. */
export interface Mark {
  tenantId: string;
  partition: number;
  writer: string;
  sequence: number;
}

/** Waits until a worker has committed the batch and none of the tenant's messages there is set aside, or `atMostMs` have passed. */
export async function untilProcessed(
  sql: Sql,
  { tenantId, partition, writer, sequence }: Mark,
  atMostMs: number,
): Promise<void> {
  const deadline = Date.now() + atMostMs;
  for (let pauseMs = 2; ; pauseMs = Math.min(2 * pauseMs, 100)) {
    const [row] = await sql.query<{ position: StoredPosition }>(
      `SELECT position FROM queue_position WHERE partition = $1
         AND NOT EXISTS (SELECT FROM queue_backlog WHERE tenant_id = $2 AND partition = $1)`,
      [partition, tenantId],
    );
    if (
      row?.position.writers?.some(([id, reached]) => id === writer && reached >= sequence) ||
      Date.now() >= deadline
    )
      return;
    await sleep(pauseMs);
  }
}

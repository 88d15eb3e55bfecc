import { columnsOf, type Sql } from "../../postgres/database.js";
import { prepared } from "../../postgres/prepared.js";
import type { Delivery } from "../inbox.js";
import { PARTITION_COUNT } from "../queue.js";
import type { Turn } from "../work.js";
import { addChunks, type Chunk, intoChunks, progressOf, saveProgress } from "./chunks.js";

export interface TenantBacklog {
  tenantId: string;
  isSlow: boolean;
  messages: number;
  bytes: number;
}

export interface BacklogSize {
  tenants: number;
  messages: number;
  bytes: number;
  /** How long ago the oldest of them was set aside. */
  lagMs: number;
}

/** A few quick messages between slow ones do not bring a tenant back to the fast lane. */
const STAY_SLOW_MS = 10_000;
const FORGET_SILENT_MS = 600_000;

/** For a query over `queue_backlog_tenant tenant`: the first chunk of each of its lines. */
export const FRONTS = `generate_series(0, ${PARTITION_COUNT - 1}) partition, LATERAL (
  SELECT id, created_time FROM queue_backlog chunk
  WHERE chunk.tenant_id = tenant.tenant_id AND chunk.partition = partition.partition ORDER BY id LIMIT 1
) front`;

export const IS_SHARED = "EXISTS (SELECT FROM tenant OFFSET 1)";

export function readBacklogs(sql: Sql): Promise<TenantBacklog[]> {
  return sql.query(
    prepared(
      `SELECT tenant_id AS "tenantId", is_slow AS "isSlow", messages, bytes FROM queue_backlog_tenant`,
    ),
  );
}

/** Of one tenant, or of all. */
export async function backlogSize(sql: Sql, tenantId?: string): Promise<BacklogSize> {
  const [size] = await sql.query<BacklogSize>(
    `SELECT count(*) AS tenants, coalesce(sum(messages), 0)::bigint AS messages, coalesce(sum(bytes), 0)::bigint AS bytes,
       greatest(now_ms() - min((SELECT min(created_time) FROM ${FRONTS})), 0) AS "lagMs"
     FROM queue_backlog_tenant tenant WHERE messages > 0 AND ($1::uuid IS NULL OR tenant_id = $1)`,
    [tenantId],
  );
  return size!;
}

/** Drops the rows of tenants that have nothing waiting, and are quick again or have long been silent. */
export async function forgetIdleTenants(sql: Sql): Promise<void> {
  await sql.query(
    `DELETE FROM queue_backlog_tenant WHERE tenant_id IN (
       SELECT tenant_id FROM queue_backlog_tenant
       WHERE messages = 0 AND (NOT is_slow OR turn_at < now_ms() - ${FORGET_SILENT_MS}) FOR UPDATE SKIP LOCKED)`,
  );
}

/**
 * Stores what a turn did to the backlog: how far it got in `taken`, what it adds, and who is slow. Call it last,
 * since both lanes wait for the tenants' rows until this transaction ends.
 */
export async function settleTurn(
  transaction: Sql,
  { lane, left, slowTenants }: Turn,
  taken: Chunk[],
  added: Delivery[],
): Promise<void> {
  const changes = new Map<string, TenantBacklog>();
  const change = (tenantId: string, messages: number, bytes: number): void => {
    const sum = changes.get(tenantId) ?? {
      tenantId,
      isSlow: slowTenants.has(tenantId),
      messages: 0,
      bytes: 0,
    };
    changes.set(tenantId, { ...sum, messages: sum.messages + messages, bytes: sum.bytes + bytes });
  };
  const [progress, chunks] = [progressOf(taken, left), intoChunks(added)];
  for (const tenantId of slowTenants) change(tenantId, 0, 0);
  for (const { tenantId, messages, bytes } of chunks) change(tenantId, messages, bytes);
  for (const { chunk, places, isFinished } of progress)
    change(chunk.tenantId, -places.length, isFinished ? -chunk.bytes : 0);
  if (changes.size === 0) return;

  // Only the slow lane clears a tenant: it alone has seen that tenant's messages run.
  const verdict =
    lane === "fast"
      ? "is_slow = old.is_slow OR excluded.is_slow"
      : `is_slow = excluded.is_slow OR old.slow_at > now_ms() - ${STAY_SLOW_MS}, turn_at = now_ms(),
         slow_at = CASE WHEN excluded.is_slow THEN now_ms() ELSE old.slow_at END`;
  const existing = await transaction.query<{ id: string }>(
    `INSERT INTO queue_backlog_tenant AS old (tenant_id, is_slow, messages, bytes)
     SELECT id, is_slow, messages, bytes
     FROM unnest($1::uuid[], $2::boolean[], $3::bigint[], $4::bigint[]) change (id, is_slow, messages, bytes)
       JOIN (SELECT id FROM entity WHERE id = ANY($1) FOR KEY SHARE) existing USING (id) ORDER BY id
     ON CONFLICT (tenant_id) DO UPDATE
       SET messages = old.messages + excluded.messages, bytes = old.bytes + excluded.bytes, ${verdict}
     RETURNING tenant_id AS id`,
    columnsOf([...changes.values()], ["tenantId", "isSlow", "messages", "bytes"]),
  );
  const ids = new Set(existing.map(({ id }) => id));
  await saveProgress(transaction, progress);
  await addChunks(
    transaction,
    chunks.filter(({ tenantId }) => ids.has(tenantId)),
  );
}

import { bareArray, columnsOf, type Sql } from "../../../platform/postgres/database.js";
import { LOCKS } from "../../../platform/postgres/locks.js";
import { prepared } from "../../../platform/postgres/prepared.js";

export interface CallPolicy {
  attempts: number;
  backoffMs: number;
  /** How many calls of the lane may be under way, or between attempts, at once. */
  parallel: number;
}

/** The calls of one node are a lane. */
export interface LaneName {
  tenantId: string;
  lane: string;
}

export interface SetHead {
  id: number;
  lane: string;
  /** How many of its calls have no answer yet. */
  waiting: number;
  bytes: number;
}

/** The texts have a line for each call, and `requests` is encrypted. */
interface SetContent {
  nodeType: string;
  policy: CallPolicy;
  orderKeys: string;
  requests: string;
  continuations: string;
}

export type NewSet = LaneName & SetContent & Pick<SetHead, "waiting" | "bytes"> & { isFinal: boolean };

export interface Retry {
  attempts: number;
  dueAt: number;
  /** Encrypted JSON, where a part of the first request is done. */
  request?: string | undefined;
  /** Of the last attempt. Encrypted, since it can quote the request. */
  error?: string;
  failedAt?: number;
}

/** Stored format. Both go by a call's place in its set. */
export interface SetProgress {
  /** "1" for a call that has its answer, else "0". */
  answered: string;
  retries: Record<number, Retry>;
}

export type StoredSet = SetHead & SetContent & { progress: SetProgress | null };

export interface SetChange {
  id: number;
  waiting: number;
  /** Null once no call waits. */
  progress: SetProgress | null;
}

const COLUMNS = ["tenantId", "lane", "nodeType", "policy", "waiting", "bytes", "isFinal"] as const;
const TEXTS = ["orderKeys", "requests", "continuations"] as const;
const SETS_PER_STATEMENT = 1000;

export async function insertSets(transaction: Sql, sets: NewSet[]): Promise<void> {
  for (let at = 0; at < sets.length; at += SETS_PER_STATEMENT) {
    const some = sets.slice(at, at + SETS_PER_STATEMENT);
    // Each text is a parameter of its own: as an item of an array, it would be escaped and read back.
    const texts = TEXTS.map(
      (_, column) => `ARRAY[${some.map((_, row) => `$${8 + column * some.length + row}`).join()}]::text[]`,
    );
    await transaction.query(
      `INSERT INTO rule_call_set
         (tenant_id, lane, node_type, policy, waiting, bytes, final_at_revision, order_keys, requests, continuations)
       SELECT id, lane, node_type, policy, waiting, bytes,
         (SELECT revision FROM rule_revision WHERE is_final AND tenant_id = added.id), order_keys, requests, continuations
       FROM unnest($1::uuid[], $2::text[], $3::text[], $4::jsonb[], $5::int[], $6::int[], $7::boolean[], ${texts.join()})
         WITH ORDINALITY added (id, lane, node_type, policy, waiting, bytes, is_final, order_keys, requests, continuations, place)
       JOIN tenant USING (id) ORDER BY place`,
      [...columnsOf(some, [...COLUMNS]), ...columnsOf(some, [...TEXTS]).flat()],
    );
  }
}

/** The lanes in which calls wait. It reads one row of each. */
export function listLanes(sql: Sql): Promise<LaneName[]> {
  return sql.query(
    `WITH RECURSIVE lanes AS (
       (SELECT lane, tenant_id FROM rule_call_set ORDER BY lane LIMIT 1)
       UNION ALL SELECT next.* FROM lanes, LATERAL (
         SELECT lane, tenant_id FROM rule_call_set WHERE lane > lanes.lane ORDER BY lane LIMIT 1
       ) next
     ) SELECT lane, tenant_id AS "tenantId" FROM lanes`,
  );
}

/** Lanes share 256 locks, since PostgreSQL has room for only so many. A session may take one several times. */
const LANE_LOCK = `${LOCKS.callLane}, get_byte(sha256(convert_to(lane, 'UTF8')), 0)`;

/** Gives those that no other session has. Only the session that has a lane may read or settle its sets. */
export async function lockLanes(session: Sql, lanes: string[]): Promise<string[]> {
  const locked = await session.query<{ lane: string }>(
    prepared(`SELECT lane FROM unnest($1::text[]) lane WHERE pg_try_advisory_lock(${LANE_LOCK})`),
    [lanes],
  );
  return locked.map(({ lane }) => lane);
}

export async function unlockLanes(session: Sql, lanes: string[]): Promise<void> {
  if (lanes.length > 0)
    await session.query(`SELECT pg_advisory_unlock(${LANE_LOCK}) FROM unnest($1::text[]) lane`, [lanes]);
}

/** The oldest sets of each lane, apart from those `held`. A set with a lower id can still commit later. */
export function readHeads(
  sql: Sql,
  wanted: { lane: string; sets: number }[],
  held: number[],
): Promise<SetHead[]> {
  return sql.query(
    `SELECT head.* FROM unnest($1::text[], $2::int[]) wanted (lane, sets), LATERAL (
       SELECT id, lane, waiting, bytes FROM rule_call_set
       WHERE lane = wanted.lane AND id <> ALL($3) ORDER BY id LIMIT wanted.sets
     ) head ORDER BY id`,
    [...columnsOf(wanted, ["lane", "sets"]), bareArray(held)],
  );
}

export function readSets(sql: Sql, ids: number[]): Promise<StoredSet[]> {
  return sql.query(
    `SELECT id, lane, waiting, bytes, node_type AS "nodeType", policy, progress, order_keys AS "orderKeys", requests, continuations
     FROM rule_call_set WHERE id = ANY($1) ORDER BY id`,
    [bareArray(ids)],
  );
}

/**
 * Gives the sets that have not been cancelled. `isFinal` says that a success still ends its message:
 * no chain was edited since, and nothing is traced.
 */
export function saveProgress(sql: Sql, changes: SetChange[]): Promise<{ id: number; isFinal: boolean }[]> {
  const open = changes.filter(({ waiting }) => waiting > 0);
  return sql.query(
    `WITH finished AS (
       DELETE FROM rule_call_set WHERE id = ANY($1) RETURNING id, tenant_id, final_at_revision
     ), advanced AS (
       UPDATE rule_call_set SET waiting = changed.waiting, progress = changed.progress
       FROM unnest($2::bigint[], $3::int[], $4::json[]) changed (set_id, waiting, progress)
       WHERE id = set_id AND id = ANY($2) RETURNING id, tenant_id, final_at_revision
     ) SELECT id,
       EXISTS (SELECT FROM rule_revision WHERE tenant_id = saved.tenant_id AND revision = final_at_revision) AND
       NOT EXISTS (SELECT FROM rule_trace_switch WHERE tenant_id = saved.tenant_id AND until > now_ms()) AS "isFinal"
     FROM (TABLE finished UNION ALL TABLE advanced) saved`,
    [
      bareArray(changes.filter(({ waiting }) => waiting === 0).map(({ id }) => id)),
      ...columnsOf(open, ["id", "waiting", "progress"]),
    ],
  );
}

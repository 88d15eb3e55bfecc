import { defineTopic } from "../../../platform/bus.js";
import { columnsOf, type Database, type Sql } from "../../../platform/postgres/database.js";
import { addToInbox } from "../../../platform/queue/inbox.js";
import { type Answer, answered, type Continuation, failure } from "./resume.js";

export interface CallPolicy {
  attempts: number;
  backoffMs: number;
  /** How many calls of the lane may be under way, or between attempts, at once. */
  parallel: number;
}

export interface StoredCall {
  tenantId: string;
  lane: string;
  nodeType: string;
  policy: CallPolicy;
  /** Encrypted JSON. */
  request: string;
  continuation: Continuation;
}

export interface DueCall extends Pick<StoredCall, "tenantId" | "nodeType" | "request" | "policy"> {
  /** Before its present job. */
  attemptsMade: number;
  /** Whether its tenant has any, so that the usual call needs no second query. */
  hasPausedHosts: boolean;
}

export const CALLS_ADDED = defineTopic("chains.calls");

export const MOST_PARALLEL_CALLS = 64;
const MOST_WAITING_CALLS = 100_000;
/** Handing a call over twice is harmless, and makes up for a job that Redis or a crash lost. */
const HAND_AGAIN_MS = 15_000;
const SHORTEST_DELAY_MS = 500;

/** Calls that find their lane full leave on Failure. */
export async function addCalls(transaction: Sql, calls: StoredCall[]): Promise<void> {
  const counts = await transaction.query<{ lane: string; count: number }>(
    "SELECT lane, count(*) FROM rule_call WHERE lane = ANY($1) GROUP BY lane",
    [[...new Set(calls.map(({ lane }) => lane))]],
  );
  const waiting = new Map(counts.map(({ lane, count }) => [lane, count]));
  const [taken, refused]: [StoredCall[], StoredCall[]] = [[], []];
  for (const call of calls) {
    const count = waiting.get(call.lane) ?? 0;
    waiting.set(call.lane, count + 1);
    (count < MOST_WAITING_CALLS ? taken : refused).push(call);
  }
  const full = failure(`${MOST_WAITING_CALLS} calls of this node are waiting already.`);
  await addToInbox(
    transaction,
    refused.map(({ continuation }) => answered(continuation, full)),
  );
  await transaction.query(
    `INSERT INTO rule_call (tenant_id, lane, node_type, policy, request, continuation)
     SELECT id, lane, node_type, policy, request, continuation
     FROM unnest($1::uuid[], $2::text[], $3::text[], $4::jsonb[], $5::text[], $6::json[])
       WITH ORDINALITY added (id, lane, node_type, policy, request, continuation, place)
     JOIN tenant USING (id) ORDER BY place`,
    columnsOf(taken, ["tenantId", "lane", "nodeType", "policy", "request", "continuation"]),
  );
}

export async function hasCalls(sql: Sql): Promise<boolean> {
  return (await sql.query("SELECT FROM rule_call LIMIT 1")).length > 0;
}

/** The calls at the head of each lane that have not been handed over lately, and are not put off. */
export function takeCallsToHand(
  sql: Sql,
): Promise<{ id: string; policy: CallPolicy; attemptsMade: number }[]> {
  return sql.query(
    `WITH RECURSIVE lanes AS (
       SELECT min(lane) AS lane FROM rule_call
       UNION ALL SELECT (SELECT min(lane) FROM rule_call WHERE lane > lanes.lane) FROM lanes WHERE lane IS NOT NULL
     ), heads AS (
       SELECT id FROM lanes, LATERAL (
         SELECT id, policy, row_number() OVER (ORDER BY position) AS place FROM rule_call
         WHERE lane = lanes.lane ORDER BY position LIMIT $1
       ) head WHERE place <= (policy->>'parallel')::int
     ), handed AS (
       UPDATE rule_call SET handed_at = now_ms() WHERE id IN (
         SELECT id FROM rule_call WHERE id = ANY(ARRAY(SELECT id FROM heads)) AND handed_at < now_ms() - $2
         FOR UPDATE SKIP LOCKED
       ) RETURNING id, policy, position, attempts_made
     ) SELECT id, policy, attempts_made AS "attemptsMade" FROM handed ORDER BY position`,
    [MOST_PARALLEL_CALLS, HAND_AGAIN_MS],
  );
}

export async function findCall(sql: Sql, id: string): Promise<DueCall | undefined> {
  const [call] = await sql.query<DueCall>(
    `SELECT tenant_id AS "tenantId", node_type AS "nodeType", request, policy, attempts_made AS "attemptsMade",
       EXISTS (SELECT FROM host_pause WHERE tenant_id = rule_call.tenant_id AND until > now_ms()) AS "hasPausedHosts"
     FROM rule_call WHERE id = $1`,
    [id],
  );
  return call;
}

/** Let its job end afterwards. The call keeps its place in its lane, and is handed over anew when the time is up. */
export async function putOffCall(sql: Sql, id: string, attemptsMade: number, delayMs: number): Promise<void> {
  await sql.query("UPDATE rule_call SET attempts_made = $2, handed_at = now_ms() + $3 WHERE id = $1", [
    id,
    attemptsMade,
    // Long enough for the job to end, since a second one with its id would be dropped.
    Math.max(delayMs, SHORTEST_DELAY_MS) - HAND_AGAIN_MS,
  ]);
}

/** `request` is encrypted JSON. */
export async function reviseCall(sql: Sql, id: string, request: string): Promise<void> {
  await sql.query("UPDATE rule_call SET request = $2 WHERE id = $1", [id, request]);
}

/** The message goes on once, however often the call was made. */
export async function finishCall(database: Database, id: string, answer: Answer): Promise<void> {
  await database.transaction(async (transaction) => {
    const taken = await transaction.query<StoredCall>(
      "DELETE FROM rule_call WHERE id = $1 RETURNING continuation",
      [id],
    );
    await addToInbox(
      transaction,
      taken.map(({ continuation }) => answered(continuation, answer)),
    );
  });
}

import { defineTopic } from "../../../platform/bus.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { statePrefix } from "../chains/resume.js";

/** Of the lanes that start with `prefix`. */
export const CALLS_CANCELLED = defineTopic<{ prefix: string }>("chains.calls-cancelled");

const counted = (count: number, noun: string): string[] =>
  count === 0 ? [] : [`${count} ${noun}${count === 1 ? "" : "s"}`];

/**
 * Cancels the calls and the delayed messages that wait in a chain, and says so if there were any. Call it once the
 * chain's row is deleted: no batch can add a call after that.
 */
export async function cancelWaiting(
  transaction: Sql,
  chain: { id: string; tenantId: string },
): Promise<string[]> {
  const prefix = statePrefix(chain.id);
  const [cancelled] = await transaction.query<{ calls: number; delayed: number }>(
    `WITH calls AS (
       DELETE FROM rule_call_set WHERE tenant_id = $1 AND starts_with(lane, $2) RETURNING waiting
     ), delayed AS (
       DELETE FROM queue_inbox WHERE id IN
         (SELECT id FROM queue_inbox WHERE tenant_id = $1 AND starts_with(tag, $2) FOR UPDATE SKIP LOCKED)
       RETURNING id
     ) SELECT (SELECT coalesce(sum(waiting), 0) FROM calls) AS calls, (SELECT count(*) FROM delayed) AS delayed`,
    [chain.tenantId, prefix],
  );
  const { calls, delayed } = cancelled!;
  if (calls > 0) transaction.publish(CALLS_CANCELLED, { prefix });
  const parts = [...counted(calls, "waiting call"), ...counted(delayed, "delayed message")];
  return parts.length === 0 ? [] : [`Deleting the chain cancelled ${parts.join(" and ")}.`];
}

import { storableText } from "../../core/text/encoding.js";
import type { Sql } from "../../platform/postgres/database.js";
import type { Delivery } from "../../platform/queue/inbox.js";
import type { Place, Resume } from "../../services/rules/chains/resume.js";

/** A message that was running when an engine ended. */
export interface Suspect {
  /** How often it was the one that ran. 0 if it was only one of a group. */
  strikes: number;
  /** Completes "the engine …". Null where the whole process ended, and so nobody saw why. */
  cause: string | null;
  /** The last node that it entered while it ran alone. */
  place: Place | null;
}

/** What the end of a thread means for these messages. */
export interface Blame {
  keys: string[];
  strikes: number;
  isAlone: boolean;
}

export const MOST_STRIKES = 2;
export const LONGEST_KEY = 96;
/** A note outlives its message only by accident. */
const KEPT_MS = 24 * 3_600_000;

/** The branches of a message share its id, and each that waited comes back by itself. */
export function keyOf({ message, resume }: Delivery): string {
  if (!resume) return message.id;
  const { wait } = resume as Resume;
  const key = wait ? `${message.id}/${wait.frame}.${wait.hops}` : message.id;
  return storableText(key.slice(-LONGEST_KEY));
}

export async function readSuspects(sql: Sql): Promise<Map<string, Suspect>> {
  const rows = await sql.query<Suspect & { key: string; companions: string[] }>(
    `WITH old AS (
       DELETE FROM suspect_message WHERE key IN
         (SELECT key FROM suspect_message WHERE noted_at < now_ms() - $1 FOR UPDATE SKIP LOCKED))
     SELECT key, companions, strikes, cause, place FROM suspect_message WHERE noted_at >= now_ms() - $1`,
    [KEPT_MS],
  );
  const suspects = new Map<string, Suspect>();
  for (const { companions } of rows)
    for (const key of companions) suspects.set(key, { strikes: 0, cause: null, place: null });
  for (const { key, strikes, cause, place } of rows) suspects.set(key, { strikes, cause, place });
  return suspects;
}

/** Written before a message runs alone, as if it had already ended the process. */
export async function noteTrial(
  sql: Sql,
  key: string,
  tenantId: string,
  { strikes, cause, place }: Suspect,
): Promise<void> {
  await sql.query(
    `INSERT INTO suspect_message (key, tenant_id, strikes, cause, place)
     VALUES ($1, (SELECT id FROM tenant WHERE id = $2), $3, $4, $5)
     ON CONFLICT (key) DO UPDATE SET tenant_id = excluded.tenant_id, strikes = $3, cause = $4, place = $5, noted_at = now_ms()`,
    [key, tenantId, strikes, cause, place && JSON.stringify(place)],
  );
}

/** Several keys are a group, which is filed under the first. */
export async function noteSuspects(
  sql: Sql,
  [key, ...companions]: string[],
  strikes = 0,
  cause: string | null = null,
): Promise<void> {
  await sql.query(
    `INSERT INTO suspect_message AS known (key, companions, strikes, cause) VALUES ($1, $2, $3, $4)
     ON CONFLICT (key) DO UPDATE SET strikes = greatest(known.strikes, $3), cause = coalesce($4, known.cause), noted_at = now_ms()`,
    [key, companions, strikes, cause],
  );
}

/** Takes back what `noteTrial` counted in advance. */
export async function lowerStrikes(sql: Sql, key: string, strikes: number): Promise<void> {
  await sql.query("UPDATE suspect_message SET strikes = least(strikes, $2) WHERE key = $1", [key, strikes]);
}

export async function forgetSuspects(sql: Sql, keys: string[]): Promise<void> {
  if (keys.length > 0) await sql.query("DELETE FROM suspect_message WHERE key = ANY($1)", [keys]);
}

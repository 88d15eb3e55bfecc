import type { Sql } from "./database.js";

/** First keys of Tidegate's two-key advisory locks. Processes of different releases must agree on them. */
export const LOCKS = {
  migration: 7_464_001,
  server: 7_464_002,
  worker: 7_464_003,
  queuePartition: 7_464_004,
  tablePartition: 7_464_005,
  queueChoice: 7_464_006,
  firstStart: 7_464_007,
  storage: 7_464_008,
  backlogLine: 7_464_020,

  accounts: 7_464_010,
  channels: 7_464_011,
  callLane: 7_464_020,
  broker: 7_464_030,
} as const;

/** Makes the transactions that name the same thing take turns, also where it has no row to lock. */
export async function lockName(transaction: Sql, lock: number, name: string): Promise<void> {
  await transaction.query("SELECT pg_advisory_xact_lock(hashtextextended($1, $2))", [name, lock]);
}

import type { Database, Sql } from "../../platform/postgres/database.js";
import { LOCKS } from "../../platform/postgres/locks.js";

const DAY_MS = 86_400_000;
export const FOREVER = 0;

/** Few classes keep the partitions few. */
const RETENTION_DAYS = [1, 3, 7, 14, 30, 60, 90, 180, 365, 730, 1825, 3650];

/** The shortest class that keeps a point for at least `ttlSeconds`. */
export function retentionClass(ttlSeconds: number): number {
  return ttlSeconds > 0 ? (RETENTION_DAYS.find((days) => days * 86_400 >= ttlSeconds) ?? FOREVER) : FOREVER;
}

export const dayOf = (ms: number): number => Math.floor(ms / DAY_MS);

const nameOf = (retentionDays: number, day: number): string =>
  `telemetry_raw_r${retentionDays}_${new Date(day * DAY_MS).toISOString().slice(0, 10).replaceAll("-", "")}`;

/** History has one partition per retention class and day of arrival. */
export class HistoryPartitions {
  private known = { day: 0, classes: new Set<number>() };

  constructor(private readonly database: Database) {}

  async ensure(retentionDays: number, day: number): Promise<void> {
    if (this.known.day !== day) this.known = { day, classes: new Set() };
    const { classes } = this.known;
    if (classes.has(retentionDays)) return;
    const name = nameOf(retentionDays, day);
    await this.database.transaction(async (transaction) => {
      await transaction.query("SELECT pg_advisory_xact_lock($1, 0)", [LOCKS.tablePartition]);
      if ((await partitionNames(transaction)).includes(name)) return;
      // Attaching, unlike PARTITION OF, does not wait for readers and writers of the other partitions.
      await transaction.query(
        `CREATE TABLE ${name} (LIKE telemetry_raw INCLUDING DEFAULTS);
         ALTER TABLE telemetry_raw ATTACH PARTITION ${name}
           FOR VALUES FROM (${retentionDays}, ${day}) TO (${retentionDays}, ${day + 1})`,
      );
    });
    classes.add(retentionDays);
  }
}

async function partitionNames(sql: Sql): Promise<string[]> {
  const rows = await sql.query<{ name: string }>(
    "SELECT relname AS name FROM pg_inherits JOIN pg_class ON oid = inhrelid WHERE inhparent = 'telemetry_raw'::regclass",
  );
  return rows.map(({ name }) => name);
}

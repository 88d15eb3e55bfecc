// The storage of the hand-built baselines: one row for each point, in a PostgreSQL like Tidegate's own.
import { pino } from "pino";
import { DataFolder } from "../../platform/installation/data-folder.js";
import { columnsOf, Database } from "../../platform/postgres/database.js";
import { EmbeddedPostgres } from "../../platform/postgres/embedded/server.js";

export interface Point {
  device: string;
  key: string;
  ts: number;
  value: number;
}

/** It runs until this process is told to stop. */
export async function startPointStore(folder: string): Promise<Database> {
  const postgres = await EmbeddedPostgres.start(new DataFolder(folder), pino({ level: "silent" }));
  for (const signal of ["SIGINT", "SIGTERM"])
    process.on(signal, () => void postgres.stop().then(() => process.exit(0)));
  const database = new Database(postgres.url);
  await database.query(
    "CREATE TABLE point (device text, key text, ts bigint, value float8, PRIMARY KEY (device, key, ts))",
  );
  return database;
}

export const savePoints = (database: Database, points: Point[]): Promise<unknown> =>
  database.query(
    `INSERT INTO point SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[], $4::float8[])
     ON CONFLICT (device, key, ts) DO UPDATE SET value = excluded.value`,
    columnsOf(points, ["device", "key", "ts", "value"]),
  );

const clocks = new Map<string, number>();

/** No two messages of a device get the same time. */
export function nextTime(device: string): number {
  const ts = Math.max(Date.now(), (clocks.get(device) ?? 0) + 1);
  clocks.set(device, ts);
  return ts;
}

export const pointsOf = (device: string, ts: number, payload: string): Point[] =>
  Object.entries(JSON.parse(payload) as Record<string, number>).map(([key, value]) => ({
    device,
    key,
    ts,
    value,
  }));

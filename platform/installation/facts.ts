import type { Sql } from "../postgres/database.js";

/** Reads a fact about the installation as a whole, such as its id or the queue that it last used. */
export async function readFact<T>(sql: Sql, key: string): Promise<T | undefined> {
  const [row] = await sql.query<{ value: T }>("SELECT value FROM installation WHERE key = $1", [key]);
  return row?.value;
}

export async function writeFact(sql: Sql, key: string, value: unknown): Promise<void> {
  await sql.query(
    "INSERT INTO installation VALUES ($1, $2) ON CONFLICT (key) DO UPDATE SET value = excluded.value",
    [key, JSON.stringify(value)],
  );
}

import { cannotStart } from "../../core/errors.js";
import type { Sql } from "../postgres/database.js";

/** Where BullMQ keeps its tables in PostgreSQL. */
export const JOBS_SCHEMA = "bullmq";

type Query = (text: string, values?: unknown[]) => Promise<{ rows: unknown[] }>;

/** Makes or updates BullMQ's tables. `query` runs on one connection. */
export async function migrateJobs(query: Query): Promise<void> {
  const { runMigrations } = await import("bullmq");
  const exists = (await query("SELECT FROM pg_namespace WHERE nspname = $1", [JOBS_SCHEMA])).rows.length > 0;
  // Even with IF NOT EXISTS, that statement needs the right to create schemas.
  const sparing: Query = (text, values) =>
    exists && text.startsWith("CREATE SCHEMA") ? Promise.resolve({ rows: [] }) : query(text, values);
  await runMigrations({ query: sparing } as Parameters<typeof runMigrations>[0], JOBS_SCHEMA);
}

/** BullMQ starts with the first job, which is too late to learn that it cannot. */
export async function checkJobsSchema(sql: Sql): Promise<void> {
  const [found] = await sql.query<{ role: string; exists: boolean; isUsable: boolean }>(
    `SELECT quote_ident(current_user) AS role, own.oid IS NOT NULL AS exists,
       CASE WHEN own.oid IS NULL THEN has_database_privilege(current_database(), 'CREATE')
         ELSE has_schema_privilege(own.oid, 'CREATE') AND has_schema_privilege(own.oid, 'USAGE')
           AND NOT EXISTS (SELECT FROM pg_class WHERE relnamespace = own.oid AND NOT pg_has_role(relowner, 'USAGE'))
       END AS "isUsable"
     FROM (SELECT) one LEFT JOIN pg_namespace own ON nspname = $1`,
    [JOBS_SCHEMA],
  );
  const { role, exists, isUsable } = found!;
  if (isUsable) return;
  throw cannotStart(
    `The database user ${role} may not ${exists ? "change" : "create"} the schema ${JOBS_SCHEMA}, so no probe would run.`,
    exists
      ? `Make ${role} the owner of that schema and of all in it.`
      : `As the database's owner, run: CREATE SCHEMA ${JOBS_SCHEMA} AUTHORIZATION ${role};`,
  );
}

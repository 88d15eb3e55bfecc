import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { cannotStart, messageOf } from "../../core/errors.js";
import type { Logger } from "../observability/log.js";
import type { Connection, Database } from "./database.js";
import { LOCKS } from "./locks.js";

const OLDEST_POSTGRES = 15;
const MIGRATION_TIMEOUT_MS = 6 * 3_600_000;

/** Applies the numbered SQL files of `folder` that the database lacks, each in its own transaction. */
export async function migrate(database: Database, folder: string, log: Logger): Promise<void> {
  const files = await migrationFiles(folder);
  const connection = await database.connect(MIGRATION_TIMEOUT_MS);
  try {
    await checkServer(connection);
    await connection.query("SELECT pg_advisory_lock($1, 0)", [LOCKS.migration]);
    const applied = await appliedVersions(connection);
    const [newestApplied, newestKnown] = [Math.max(0, ...applied), parseInt(files.at(-1) ?? "0")];
    if (newestApplied > newestKnown) {
      throw cannotStart(
        `The database is newer than this Tidegate: it is at migration ${newestApplied}, the code at ${newestKnown}.`,
        "Upgrade Tidegate, or restore a backup from before the upgrade.",
      );
    }
    for (const file of files.filter((name) => !applied.includes(parseInt(name)))) {
      await connection
        .transaction(() => apply(connection, folder, file))
        .catch((error: unknown) => Promise.reject(migrationFailed(`The migration ${file}`, error)));
      log.debug({ file }, "migration applied");
    }
  } finally {
    await connection.close();
  }
}

export async function migrationFiles(folder: string): Promise<string[]> {
  return (await readdir(folder)).filter((name) => /^\d+-.+\.sql$/.test(name)).sort();
}

/** Gives an empty database the schema that it had with just these migrations, in the caller's transaction. */
export async function createSchemaAt(
  transaction: Connection,
  folder: string,
  versions: number[],
): Promise<void> {
  await checkServer(transaction);
  await appliedVersions(transaction);
  for (const file of await migrationFiles(folder))
    if (versions.includes(parseInt(file))) await apply(transaction, folder, file);
  // A table with deferred checks pending cannot be altered.
  await transaction.query("SET CONSTRAINTS ALL IMMEDIATE");
}

async function checkServer(connection: Connection): Promise<void> {
  const [server] = await connection.query<{ major: number; encoding: string }>(
    "SELECT current_setting('server_version_num')::int / 10000 AS major, current_setting('server_encoding') AS encoding",
  );
  if (!server || server.major < OLDEST_POSTGRES) {
    throw cannotStart(`PostgreSQL ${server?.major} is too old.`, `Use version ${OLDEST_POSTGRES} or later.`);
  }
  if (server.encoding !== "UTF8") {
    throw cannotStart(
      `The database is encoded in ${server.encoding}, which cannot hold every text.`,
      "Create one with ENCODING 'UTF8'.",
    );
  }
}

async function appliedVersions(connection: Connection): Promise<number[]> {
  await connection
    .query(
      `CREATE TABLE IF NOT EXISTS schema_migration (
         version integer PRIMARY KEY, name text NOT NULL, applied_at timestamptz NOT NULL DEFAULT now())`,
    )
    .catch((error: unknown) => Promise.reject(migrationFailed("The migration table", error)));
  const rows = await connection.query<{ version: number }>("SELECT version FROM schema_migration");
  return rows.map((row) => row.version);
}

async function apply(transaction: Connection, folder: string, file: string): Promise<void> {
  await transaction.query(await readFile(join(folder, file), "utf8"));
  await transaction.query("INSERT INTO schema_migration (version, name) VALUES ($1, $2)", [
    parseInt(file),
    file,
  ]);
}

const migrationFailed = (what: string, error: unknown): Error =>
  cannotStart(
    `${what} failed and changed nothing (${messageOf((error as Error).cause ?? error)}).`,
    "Give Tidegate a database of its own, owned by the user in DATABASE_URL.",
    error,
  );

import { randomUUID } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { invalid } from "../../../core/errors.js";
import { writeFact } from "../../../platform/installation/facts.js";
import { migrateJobs } from "../../../platform/jobs/schema.js";
import type { Connection, Database } from "../../../platform/postgres/database.js";
import { isRejection } from "../../../platform/postgres/errors.js";
import { LOCKS } from "../../../platform/postgres/locks.js";
import { createSchemaAt, migrationFiles } from "../../../platform/postgres/migrate.js";
import { UNDRAINED_REDIS } from "../../../platform/queue/open.js";
import type { Section } from "./archive.js";
import {
  IS_OURS,
  listTables,
  type Manifest,
  SECTIONS,
  type Table,
  TRANSFER_SETTINGS,
  TRANSFER_TIMEOUT_MS,
  withColumns,
} from "./manifest.js";

export interface LoadOptions {
  manifest: Manifest;
  /** The folder with this release's migrations. */
  migrations: string;
  /** Runs when the target has proved empty, before anything is loaded. */
  onceEmpty(): Promise<void>;
}

async function skip({ content }: Section): Promise<void> {
  for await (const _ of content);
}

/** Reads a whole backup, so that a damaged one is refused before anything is touched. */
export async function verify(sections: AsyncIterable<Section>, migrations: string): Promise<Manifest> {
  let text = "";
  for await (const section of sections) {
    if (section.name === SECTIONS.manifest)
      text = (await buffer(section.content as AsyncIterable<Buffer>)).toString();
    else await skip(section);
  }
  const manifest = JSON.parse(text) as Manifest;
  const known = (await migrationFiles(migrations)).map((file) => parseInt(file));
  if (manifest.migrations.every((version) => known.includes(version))) return manifest;
  throw invalid(
    `The backup is from a newer Tidegate (${manifest.release}).`,
    "Restore it with that release or a later one.",
  );
}

/** Builds the schema as it was, and fills it. One transaction: a failure leaves the database empty. */
export async function load(
  database: Database,
  sections: AsyncIterable<Section>,
  options: LoadOptions,
): Promise<void> {
  const { manifest } = options;
  const connection = await database.connect(TRANSFER_TIMEOUT_MS);
  try {
    await connection.query(TRANSFER_SETTINGS);
    await connection.transaction(async (transaction) => {
      await transaction.query("SELECT pg_advisory_xact_lock($1, 0)", [LOCKS.migration]);
      const [found] = await listTables(transaction);
      if (found)
        throw invalid(
          `The database is not empty: it has the table ${found.name}.`,
          "Restore into a new data folder or a new database.",
        );
      await options.onceEmpty();
      await createSchemaAt(transaction, options.migrations, manifest.migrations);
      if (manifest.hasJobsSchema) await createJobsSchema(transaction);
      await createMissing(transaction, manifest);
      await withoutChecks(transaction, manifest.tables, () => fill(transaction, sections, manifest));
      // The id names the keys in Redis. A copy must not take messages from the installation that it came from.
      await writeFact(transaction, "id", randomUUID().slice(0, 8));
      await writeFact(transaction, UNDRAINED_REDIS, null);
    });
    await connection.query(
      `ANALYZE ${manifest.tables
        .filter(({ parent }) => !parent)
        .map(({ name }) => name)
        .join()}`,
    );
  } catch (error) {
    throw isRejection(error)
      ? invalid(`PostgreSQL refused the backup (${error.message}).`, "Nothing was restored.")
      : error;
  } finally {
    await connection.close();
  }
}

async function createJobsSchema(transaction: Connection): Promise<void> {
  const [before] = await transaction.query<{ path: string }>("SELECT current_setting('search_path') AS path");
  // BullMQ would end the restore's transaction along with its own.
  const query = async (text: string, values?: unknown[]): Promise<{ rows: unknown[] }> => ({
    rows: /^(BEGIN|COMMIT|ROLLBACK)$/.test(text) ? [] : await transaction.query(text, values),
  });
  await migrateJobs(query);
  await transaction.query("SELECT set_config('search_path', $1, true)", [before?.path]);
}

/** Partitions and sequences that were made at run time, and tables that no migration knows. */
async function createMissing(transaction: Connection, { tables, sequences }: Manifest): Promise<void> {
  for (const { name, columns, parent, bound, partitionKey } of tables) {
    const shape = parent
      ? `PARTITION OF ${parent} ${bound}`
      : `(${columns.map(({ name, type }) => `${name} ${type}`).join()})`;
    await transaction.query(
      `CREATE TABLE IF NOT EXISTS ${name} ${shape} ${partitionKey ? `PARTITION BY ${partitionKey}` : ""}`,
    );
  }
  for (const { name } of sequences) await transaction.query(`CREATE SEQUENCE IF NOT EXISTS ${name}`);
}

/** Tables refer to each other in circles, and only a superuser may switch foreign keys off. */
async function withoutChecks(
  transaction: Connection,
  tables: Table[],
  work: () => Promise<void>,
): Promise<void> {
  const keys = await transaction.query<{ table: string; name: string; definition: string }>(
    `SELECT conrelid::regclass::text AS table, quote_ident(conname) AS name, pg_get_constraintdef(pg_constraint.oid) AS definition
     FROM pg_constraint JOIN pg_class ON pg_class.oid = conrelid WHERE contype = 'f' AND conparentid = 0 AND ${IS_OURS}`,
  );
  const run = (statements: string[]): Promise<unknown> => transaction.query(statements.join(";"));
  const setTriggers = (state: string): string[] =>
    tables.map(({ name }) => `ALTER TABLE ${name} ${state} TRIGGER USER`);
  await run([
    ...keys.map(({ table, name }) => `ALTER TABLE ${table} DROP CONSTRAINT ${name}`),
    ...setTriggers("DISABLE"),
  ]);
  await work();
  await run([
    ...keys.map(({ table, name, definition }) => `ALTER TABLE ${table} ADD CONSTRAINT ${name} ${definition}`),
    ...setTriggers("ENABLE"),
  ]);
}

async function fill(
  transaction: Connection,
  sections: AsyncIterable<Section>,
  { tables, sequences }: Manifest,
): Promise<void> {
  // Migrations leave rows of their own, such as the default tenant.
  await transaction.query(`TRUNCATE ${tables.map(({ name }) => name).join()}`);
  await transaction.query(
    "CREATE TEMPORARY TABLE from_redis (place bigserial, partition smallint, body text) ON COMMIT DROP",
  );
  for await (const section of sections) {
    const table = tables.find(({ name }) => name === section.name);
    const target =
      section.name === SECTIONS.queue ? "from_redis (partition, body)" : table && withColumns(table);
    await (target ? transaction.copyIn(`COPY ${target} FROM STDIN`, section.content) : skip(section));
  }
  for (const { name, lastValue } of sequences)
    if (lastValue !== null) await transaction.query("SELECT setval($1, $2)", [name, lastValue]);
  await transaction.query(
    "INSERT INTO queue_journal (partition, body) SELECT partition, body FROM from_redis ORDER BY place",
  );
}

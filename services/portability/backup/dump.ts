import { invalid } from "../../../core/errors.js";
import { readFact } from "../../../platform/installation/facts.js";
import { JOBS_SCHEMA } from "../../../platform/jobs/schema.js";
import { type Connection, copyText, type Database } from "../../../platform/postgres/database.js";
import { LOCKS } from "../../../platform/postgres/locks.js";
import { keyPrefixOf, UNDRAINED_REDIS } from "../../../platform/queue/open.js";
import { ALL_PARTITIONS } from "../../../platform/queue/queue.js";
import { streamKey } from "../../../platform/queue/streams.js";
import { connectRedis, redisUnavailable } from "../../../platform/redis/client.js";
import type { Section } from "./archive.js";
import {
  listSequences,
  listTables,
  type Manifest,
  SECTIONS,
  TRANSFER_SETTINGS,
  TRANSFER_TIMEOUT_MS,
  withColumns,
} from "./manifest.js";

export interface DumpOptions {
  about: Pick<Manifest, "release" | "secretKey" | "secretKeyFingerprint">;
  redisUrl: string | undefined;
  warn: (text: string) => void;
}

const ENTRIES_AT_ONCE = 16;

/** Bookkeeping that the migrations of the restoring release write for themselves. */
const LEDGERS = ["schema_migration", `${JOBS_SCHEMA}.migration`];

/** The sections of a backup, from one snapshot. Writers are not held up. */
export async function* dump(database: Database, options: DumpOptions): AsyncGenerator<Section> {
  const connection = await database.connect(TRANSFER_TIMEOUT_MS);
  try {
    await connection.query(TRANSFER_SETTINGS);
    await connection.query("SELECT pg_advisory_lock_shared($1, 0)", [LOCKS.migration]);
    const roots = (await listTables(connection)).filter(({ parent }) => !parent).map(({ name }) => name);
    if (!roots.includes("schema_migration"))
      throw invalid("No Tidegate has used this database.", "Check DATABASE_URL.");
    // Before the snapshot: what leaves Redis meanwhile is then in it. The worker skips what is in both.
    yield { name: SECTIONS.queue, content: queuedInRedis(connection, options) };
    // Locks before the snapshot too, since TRUNCATE and DROP take rows away even from an older one.
    await connection.query(
      `BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY; LOCK ${roots.join()} IN ACCESS SHARE MODE`,
    );
    const manifest = await describe(connection, options);
    yield { name: SECTIONS.manifest, content: [Buffer.from(JSON.stringify(manifest))] };
    for (const table of manifest.tables.filter(({ partitionKey }) => !partitionKey))
      yield { name: table.name, content: connection.copyOut(`COPY ${withColumns(table)} TO STDOUT`) };
  } finally {
    await connection.close();
  }
}

async function describe(snapshot: Connection, { about }: DumpOptions): Promise<Manifest> {
  const tables = await listTables(snapshot);
  const migrations = await snapshot.query<{ version: number }>(
    "SELECT version FROM schema_migration ORDER BY 1",
  );
  return {
    ...about,
    createdAt: new Date().toISOString(),
    migrations: migrations.map(({ version }) => version),
    hasJobsSchema: tables.some(({ name }) => name === `${JOBS_SCHEMA}.migration`),
    tables: tables.filter(({ name }) => !LEDGERS.includes(name)),
    sequences: await listSequences(snapshot),
  };
}

/** Acknowledged messages that wait in Redis, as rows for the journal. */
async function* queuedInRedis(
  connection: Connection,
  { redisUrl, warn }: DumpOptions,
): AsyncGenerator<Buffer> {
  const address = await readFact<string | null>(connection, UNDRAINED_REDIS);
  if (!address) return;
  if (!redisUrl)
    return warn(
      `Messages that still wait in the Redis at ${address} are left out. Set REDIS_URL to include them.`,
    );
  const prefix = await keyPrefixOf(connection);
  const redis = await connectRedis(redisUrl);
  try {
    if (!(await redis.exists(`${prefix}:mark`)))
      warn(
        `REDIS_URL shows no sign of this installation, so messages that still wait in the Redis at ${address} are left out.`,
      );
    for (const partition of ALL_PARTITIONS) {
      const stream = streamKey(prefix, partition);
      const last = (await redis.xrevrange(stream, "+", "-", "COUNT", 1))[0]?.[0];
      for (
        let from = "-", entries;
        last && (entries = await redis.xrange(stream, from, last, "COUNT", ENTRIES_AT_ONCE)).length > 0;
      ) {
        yield Buffer.from(entries.map(([, [, body = ""]]) => `${partition}\t${copyText(body)}\n`).join(""));
        from = `(${entries.at(-1)![0]}`;
      }
    }
  } catch (error) {
    throw redisUnavailable(error);
  } finally {
    redis.disconnect();
  }
}

import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pino } from "pino";
import { DataFolder } from "../../platform/data-folder.js";
import { Database } from "../../platform/postgres/database.js";
import { EmbeddedPostgres } from "../../platform/postgres/embedded/server.js";
import { ensureBuilt } from "../../scripts/setup.js";

/** One PostgreSQL for the whole run. Each test server gets a database of its own in it. */
export default async function setup(project) {
  await ensureBuilt();
  const folder = await mkdtemp(join(tmpdir(), "tidegate-test-"));
  const postgres = await EmbeddedPostgres.start(new DataFolder(folder), pino({ level: "silent" }));
  const database = new Database(postgres.url);
  // No test cuts the power, and this makes creating a database quick.
  await database.query("ALTER SYSTEM SET fsync = off");
  await database.query("SELECT pg_reload_conf()");
  await database.close();
  project.provide("postgresUrl", postgres.url);
  return async () => {
    await postgres.stop();
    await rm(folder, { recursive: true, force: true });
  };
}

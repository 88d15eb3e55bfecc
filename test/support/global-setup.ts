import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ensureBuilt } from "../../scripts/setup.js";
import { startSystemPostgres } from "./system-postgres.js";

/** One PostgreSQL for the whole run. Each test server gets a database of its own in it. */
export default async function setup(project) {
  await ensureBuilt();
  const folder = await mkdtemp(join(tmpdir(), "tidegate-test-"));
  const postgres = await startSystemPostgres(folder);
  project.provide("postgresUrl", postgres.url);
  return async () => {
    await postgres.stop();
    await rm(folder, { recursive: true, force: true });
  };
}

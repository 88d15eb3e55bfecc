import { invalid } from "../../../core/errors.js";
import { Bus } from "../../../platform/bus.js";
import type { DataFolder } from "../../../platform/data-folder.js";
import { createLogger } from "../../../platform/log.js";
import { Database } from "../../../platform/postgres/database.js";
import type { Stores } from "../../../services/entities/events.js";
import { dataFolderOf } from "../../local-server.js";
import { withDatabase } from "../data/installation.js";

export interface DatabaseOptions {
  databaseUrl?: string;
  dataDir?: string;
}

/** The address of the folder's embedded PostgreSQL, if a server has it running. */
export async function runningUrl(folder: DataFolder): Promise<string | undefined> {
  const url = (await folder.read("postgres.url"))?.trim();
  if (!url)
    throw invalid(
      `The data folder ${folder.path} holds no database.`,
      "Set TIDEGATE_DATA_DIR or DATABASE_URL as for the server.",
    );
  const database = new Database(url);
  return database
    .query("SELECT")
    .then(
      () => url,
      () => undefined,
    )
    .finally(() => database.close());
}

/** Runs `work` on the installation's database, whether or not its server runs. The bus reaches no server. */
export async function withStores<T>(
  options: DatabaseOptions,
  work: (stores: Stores) => Promise<T>,
): Promise<T> {
  const folder = dataFolderOf(options.dataDir);
  return withDatabase(folder, options.databaseUrl || (await runningUrl(folder)), async (database) => {
    const [schema] = await database.query<{ isReady: boolean }>(
      `SELECT to_regclass('revoked_login') IS NOT NULL AS "isReady"`,
    );
    if (!schema?.isReady)
      throw invalid("The database has not been set up.", "Run `tidegate serve` on it once.");
    return work({ database, bus: new Bus(await createLogger("warn")) });
  });
}

import { invalid } from "../../../core/errors.js";
import type { Stores } from "../../../services/entities/events.js";
import { dataFolderOf } from "../../../server/local-server.js";
import type { InstallationOptions } from "../portability/backup.js";
import { runningUrl, withDatabase } from "../portability/installation.js";

/** Runs `work` on the installation's database, whether or not its server runs. That server hears of nothing. */
export async function withStores<T>(
  options: InstallationOptions,
  work: (stores: Stores) => Promise<T>,
): Promise<T> {
  const folder = dataFolderOf(options.dataDir);
  return withDatabase(folder, options.databaseUrl || (await runningUrl(folder)), async (database) => {
    const [schema] = await database.query<{ isReady: boolean }>(
      `SELECT to_regclass('revoked_login') IS NOT NULL AS "isReady"`,
    );
    if (!schema?.isReady)
      throw invalid("The database has not been set up.", "Run `tidegate serve` on it once.");
    return work({ database });
  });
}

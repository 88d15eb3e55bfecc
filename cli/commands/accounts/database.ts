import { invalid } from "../../../core/errors.js";
import { createLogger, type Logger } from "../../../platform/log.js";
import { Database } from "../../../platform/postgres/database.js";
import { EmbeddedPostgres } from "../../../platform/postgres/embedded/server.js";
import { dataFolderOf } from "../../local-server.js";
import { Teardown } from "../../serve/teardown.js";

export interface DatabaseOptions {
  databaseUrl?: string;
  dataDir?: string;
}

/** Runs `work` on the installation's database. An embedded one that is not running is started for as long. */
export async function withDatabase<T>(
  options: DatabaseOptions,
  work: (database: Database, log: Logger) => Promise<T>,
): Promise<T> {
  const log = await createLogger("warn");
  const teardown = new Teardown(log);
  const open = (url: string): Database => {
    const database = new Database(url);
    teardown.add(() => database.close());
    return database;
  };
  const folder = dataFolderOf(options.dataDir);
  try {
    const url = options.databaseUrl || (await folder.read("postgres.url"))?.trim();
    if (!url)
      throw invalid(
        `The data folder ${folder.path} holds no database.`,
        "Set TIDEGATE_DATA_DIR or DATABASE_URL as for the server.",
      );
    let database = open(url);
    if (!options.databaseUrl && !(await database.query("SELECT").catch(() => false))) {
      const embedded = await EmbeddedPostgres.start(folder, log);
      teardown.add(() => embedded.stop());
      database = open(embedded.url);
    }
    const [schema] = await database.query<{ isReady: boolean }>(
      `SELECT to_regclass('revoked_login') IS NOT NULL AS "isReady"`,
    );
    if (!schema?.isReady)
      throw invalid("The database has not been set up.", "Run `tidegate serve` on it once.");
    return await work(database, log);
  } finally {
    await teardown.run();
  }
}

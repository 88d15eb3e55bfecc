import { invalid, messageOf } from "../../../core/errors.js";
import type { DataFolder } from "../../../platform/data-folder.js";
import { createLogger } from "../../../platform/log.js";
import { Database } from "../../../platform/postgres/database.js";
import { EmbeddedPostgres } from "../../../platform/postgres/embedded/server.js";

export const SECRET_KEY_FILE = "secret.key";

/** The key that a server started with this environment would use, if it has one yet. */
export async function currentSecretKey(folder: DataFolder): Promise<string | undefined> {
  return process.env.TIDEGATE_SECRET_KEY || (await folder.read(SECRET_KEY_FILE))?.trim();
}

/** Without a `url`, the folder's embedded PostgreSQL runs for the length of `work`. */
export async function withDatabase<T>(
  folder: DataFolder,
  url: string | undefined,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  const embedded = url ? undefined : await EmbeddedPostgres.start(folder, await createLogger("warn"));
  const database = new Database(url || embedded!.url);
  try {
    await database.query("SELECT").catch((error: Error) => {
      throw invalid(
        `Cannot connect to PostgreSQL (${messageOf(error.cause ?? error)}).`,
        "Check DATABASE_URL.",
      );
    });
    return await work(database);
  } finally {
    await database.close();
    await embedded?.stop();
  }
}

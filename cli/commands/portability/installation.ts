import { invalid, messageOf } from "../../../core/errors.js";
import type { DataFolder } from "../../../platform/installation/data-folder.js";
import { createLogger } from "../../../platform/observability/log.js";
import { Database } from "../../../platform/postgres/database.js";
import { EmbeddedPostgres } from "../../../platform/postgres/embedded/server.js";
import { refuseTransactionPooling } from "../../../platform/postgres/pooler.js";

export const SECRET_KEY_FILE = "secret.key";

/** The key that a server started with this environment would use, if it has one yet. */
export async function currentSecretKey(folder: DataFolder): Promise<string | undefined> {
  return process.env.TIDEGATE_SECRET_KEY || (await folder.read(SECRET_KEY_FILE))?.trim();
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
  const answer = await database.query("SELECT").catch(() => undefined);
  await database.close();
  return answer && url;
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
    if (url) await refuseTransactionPooling(url);
    return await work(database);
  } finally {
    await database.close();
    await embedded?.stop();
  }
}

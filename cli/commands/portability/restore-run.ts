import { shellWord } from "../../../core/text/shell.js";
import { invalid } from "../../../core/errors.js";
import { createLogger } from "../../../platform/observability/log.js";
import { migrate } from "../../../platform/postgres/migrate.js";
import { readArchive } from "../../../services/portability/backup/archive.js";
import { load, verify } from "../../../services/portability/backup/load.js";
import { fingerprintOf, type Manifest } from "../../../services/portability/backup/manifest.js";
import { dataFolderOf } from "../../../server/local-server.js";
import { packageFile } from "../../../platform/package.js";
import type { InstallationOptions } from "./backup.js";
import { InputFile } from "./files.js";
import { currentSecretKey, SECRET_KEY_FILE, withDatabase } from "./installation.js";
import { Progress } from "./progress.js";

/** The key to put into the data folder, if any. Refuses a restore whose secrets could not be read. */
function keyToWrite(
  { secretKey, secretKeyFingerprint }: Manifest,
  current: string | undefined,
): string | undefined {
  if (current === undefined && secretKey) return secretKey;
  if (!secretKeyFingerprint || (current && fingerprintOf(current) === secretKeyFingerprint)) return undefined;
  throw invalid(
    current
      ? "The secret key here is not the one that the backup was made with."
      : "The backup does not hold its secret key.",
    `${secretKey ? "Unset TIDEGATE_SECRET_KEY and use an empty data folder" : "Set TIDEGATE_SECRET_KEY to that key"}, or give up the stored secrets with --new-secret-key.`,
  );
}

export async function restore(
  path: string,
  options: InstallationOptions & { newSecretKey?: boolean },
): Promise<void> {
  const folder = dataFolderOf(options.dataDir);
  const migrations = packageFile("migrations");
  const { createdAt, release } = await Progress.during(async (progress) => {
    const file = await InputFile.open(path, progress);
    const manifest = await verify(readArchive(file.bytes("Checking")), migrations);
    await withDatabase(folder, options.databaseUrl, async (database) => {
      await load(database, readArchive(file.bytes("Restoring")), {
        manifest,
        migrations,
        async onceEmpty() {
          const key = options.newSecretKey ? undefined : keyToWrite(manifest, await currentSecretKey(folder));
          if (key) await folder.write(SECRET_KEY_FILE, `${key}\n`);
        },
      });
      await migrate(database, migrations, await createLogger("warn"));
    });
    return manifest;
  });
  // A bare `tidegate serve` would start another installation. The URL is not shown: it may hold a password.
  const dataDir = options.dataDir ? ` --data-dir ${shellWord(options.dataDir)}` : "";
  const database = options.databaseUrl ? " the same DATABASE_URL and" : "";
  console.log(`Restored the backup of ${createdAt}, made by Tidegate ${release}.`);
  console.log(`Start it with${database}: tidegate serve${dataDir}`);
}

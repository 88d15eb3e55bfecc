import { writeArchive } from "../../../services/portability/backup/archive.js";
import { dump } from "../../../services/portability/backup/dump.js";
import { fingerprintOf } from "../../../services/portability/backup/manifest.js";
import { dataFolderOf } from "../../../server/local-server.js";
import { VERSION } from "../../../platform/package.js";
import type { InstallationOptions } from "./backup.js";
import { writeWhole } from "./files.js";
import { currentSecretKey, runningUrl, withDatabase } from "./installation.js";
import { sizeOf, Progress } from "./progress.js";

export async function backUp(
  path: string,
  options: InstallationOptions & { redisUrl?: string; secretKey: boolean },
): Promise<void> {
  const folder = dataFolderOf(options.dataDir);
  const key = await currentSecretKey(folder);
  // Whoever sets the key in the environment keeps it somewhere, and apart from the data on purpose.
  const holdsKey = key !== undefined && options.secretKey && !process.env.TIDEGATE_SECRET_KEY;
  const about = {
    release: VERSION,
    secretKey: holdsKey ? key : undefined,
    secretKeyFingerprint: key && fingerprintOf(key),
  };
  let bytes = 0;
  await withDatabase(folder, options.databaseUrl || (await runningUrl(folder)), (database) =>
    Progress.during(async (progress) => {
      const sections = dump(database, {
        about,
        redisUrl: options.redisUrl,
        warn: (text) => progress.note(text),
      });
      async function* counted(): AsyncGenerator<Buffer> {
        for await (const piece of writeArchive(sections)) {
          progress.show(`Backing up: ${sizeOf((bytes += piece.length))}`);
          yield piece;
        }
      }
      await writeWhole(path, counted(), 0o600);
    }),
  );
  console.error(
    `Wrote ${sizeOf(bytes)} to ${path}. It holds device tokens` +
      (holdsKey
        ? " and the secret key: keep it private."
        : ", but not the secret key: keep that too, since stored secrets need it."),
  );
}

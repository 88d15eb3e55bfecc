import { Command, Option } from "commander";

export interface InstallationOptions {
  dataDir?: string;
  databaseUrl?: string;
}

/** These commands go to the database itself, not through a server. */
const databaseCommand = (name: string, description: string): Command =>
  new Command(name)
    .description(description)
    .argument("<file>", "the backup")
    .addOption(new Option("--data-dir <folder>", "the data folder").env("TIDEGATE_DATA_DIR"))
    .addOption(
      new Option("--database-url <url>", "your own PostgreSQL (default: the embedded one)").env(
        "DATABASE_URL",
      ),
    );

// The work is loaded on use, so that the other commands start quickly.
export const backupCommand = (): Command =>
  databaseCommand("backup", "write a consistent snapshot of everything; the server may be running")
    .addOption(
      new Option("--redis-url <url>", "the server's Redis, for messages that are still queued").env(
        "REDIS_URL",
      ),
    )
    .option("--no-secret-key", "leave out the data folder's secret key")
    .action(async (path: string, options: InstallationOptions & { redisUrl?: string; secretKey: boolean }) =>
      (await import("./backup-run.js")).backUp(path, options),
    );

export const restoreCommand = (): Command =>
  databaseCommand("restore", "fill an empty data folder or database from a backup")
    .option("--new-secret-key", "go on without the backup's secret key; stored secrets must be entered again")
    .action(async (path: string, options: InstallationOptions & { newSecretKey?: boolean }) =>
      (await import("./restore-run.js")).restore(path, options),
    );

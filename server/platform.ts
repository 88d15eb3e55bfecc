import { cannotStart, messageOf } from "../core/errors.js";
import type { Settings } from "../core/settings.js";
import type { DataFolder } from "../platform/installation/data-folder.js";
import { UNSENT } from "../platform/net/unsent.js";
import type { Health } from "../platform/observability/health.js";
import { checkJobsSchema } from "../platform/jobs/schema.js";
import type { Logger } from "../platform/observability/log.js";
import { Metrics } from "../platform/observability/metrics.js";
import { databaseUrlWarning } from "../platform/postgres/connecting/target.js";
import { Database } from "../platform/postgres/database.js";
import { EmbeddedPostgres } from "../platform/postgres/embedded/server.js";
import { migrate } from "../platform/postgres/migrate.js";
import { refuseTransactionPooling } from "../platform/postgres/pooler.js";
import { ServerLock } from "../platform/postgres/server-lock.js";
import { type Messaging, openMessaging } from "../platform/queue/open.js";
import { QueueWriter } from "../platform/queue/writer.js";
import { pingRedis } from "../platform/redis/client.js";
import type { Platform } from "../platform/platform.js";
import { packageFile } from "../platform/package.js";
import type { EngineThread } from "../rule-engine/threads/thread.js";
import { watchDisk } from "./disk.js";
import { addQueueGauges } from "./queue-gauges.js";
import { noteKey } from "./secret-key.js";
import type { Teardown } from "./teardown.js";
import type { Tasks } from "../platform/tasks/tasks.js";

/** What exists before anything is started. */
export interface Server {
  settings: Settings;
  log: Logger;
  folder: DataFolder;
  health: Health;
  tasks: Tasks;
  teardown: Teardown;
  /** Absent if the engine has no thread of its own in this process. */
  firstThread?: EngineThread | undefined;
}

export type StartedPlatform = Platform & { messaging: Messaging };

/** Brings up the database, the queue and the bus. `onFatal` is for a cause to stop that comes later. */
export async function startPlatform(
  server: Server,
  onFatal: (error: Error) => void,
): Promise<StartedPlatform> {
  const { settings, log, folder, health, tasks, teardown } = server;
  const database = await openDatabase(server);
  const secretKey = settings.secretKey ?? (await folder.secret("secret.key"));

  const lock = new ServerLock(database, settings.redisUrl ? "shared" : "alone");
  teardown.add(() => lock.release());
  await lock.acquire(tasks, onFatal);
  await migrate(database, packageFile("migrations"), log);
  if (!settings.redisUrl) await checkJobsSchema(database);
  await noteKey(database, secretKey, log);

  const messaging = await openMessaging({ settings, database, lock, log });
  teardown.add(() => messaging.close());
  const { queue, bus, redis } = messaging;
  const metrics = new Metrics();
  await metrics.start();
  const writer = new QueueWriter({ queue, bus, log, metrics });

  addQueueGauges({ metrics, database, writer }, queue);
  metrics.gauge(
    "requests_waiting",
    "Statements of requests that wait for a connection or for memory.",
    () => database.waitingRequests,
  );
  UNSENT.configure(settings.unsentBytes, metrics);
  if (!settings.databaseUrl) watchDisk(server, metrics);
  health.add("queue", (warn) => {
    const { warning } = writer.backlog;
    if (warning) warn(warning);
    writer.check();
  });
  if (redis) health.add("redis", () => pingRedis(redis.client));
  if (redis) health.add("bus", () => bus.check());
  return { settings, secretKey, log, metrics, database, redis, bus, writer, tasks, teardown, messaging };
}

async function openDatabase({ settings, log, folder, health, teardown }: Server): Promise<Database> {
  const embedded = settings.databaseUrl ? undefined : await EmbeddedPostgres.start(folder, log);
  teardown.add(() => embedded?.stop());
  const url = settings.databaseUrl ?? embedded!.url;
  const warning = databaseUrlWarning(url);
  if (warning) log.warn(warning);
  const database = new Database(url, settings);
  teardown.add(() => database.close());
  await database.query("SELECT").catch((error: Error) => {
    throw cannotStart(
      `Cannot connect to PostgreSQL (${messageOf(error.cause ?? error)}).`,
      settings.databaseUrl
        ? "Check that it runs and that DATABASE_URL is right."
        : "Delete postgres.password in the data folder to have a new one set.",
    );
  });
  if (!embedded) await refuseTransactionPooling(url);
  health.add("database", () => {
    embedded?.check();
    return database.ping();
  });
  return database;
}

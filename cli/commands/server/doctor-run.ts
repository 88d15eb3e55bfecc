import { X509Certificate } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { access, constants, readdir } from "node:fs/promises";
import { dirname } from "node:path";
import { codeOf, messageOf } from "../../../core/errors.js";
import type { Settings } from "../../../core/settings.js";
import { USER_AGENT } from "../../../core/net/user-agent.js";
import { readCertificates } from "../../../platform/net/certificates.js";
import { diskRoom } from "../../../platform/observability/disk.js";
import { checkJobsSchema } from "../../../platform/jobs/schema.js";
import { databaseUrlWarning } from "../../../platform/postgres/connecting/target.js";
import { Database } from "../../../platform/postgres/database.js";
import { checkGlibc } from "../../../platform/postgres/embedded/glibc.js";
import { refuseTransactionPooling } from "../../../platform/postgres/pooler.js";
import { abandonedRedis, keyPrefixOf } from "../../../platform/queue/open.js";
import { connectRedis, durabilityWarnings, pingRedis } from "../../../platform/redis/client.js";
import { checkRedisSuits } from "../../../platform/redis/requirements.js";
import { loadExtensions } from "../../../rule-engine/load/modules.js";
import { dataFolderOf, readLocalServer } from "../../../server/local-server.js";
import { printTable } from "../../output.js";
import { packageFile } from "../../../platform/package.js";
import { checkPorts, ownListeners } from "../../../server/listeners.js";
import { isOtherKey, OTHER_KEY } from "../../../server/secret-key.js";

type Finding = [verdict: "ok" | "warn" | "fail", text: string];

const DAY_MS = 86_400_000;
const LARGEST_SKEW_MS = 1000;
const DISK_FULL = "53100";
const FEW_FILES = 10_000;

const CHECKS: Record<string, (settings: Settings) => Promise<Finding[]> | Finding[]> = {
  ports: checkListeners,
  certificate: checkCertificate,
  "data folder": checkDataFolder,
  database: checkDatabase,
  "secret key": checkSecretKey,
  redis: checkRedis,
  "last queue": checkLastQueue,
  "rule modules": checkRuleModules,
  clock: checkClock,
  "open files": checkOpenFiles,
};

/** Prints each finding. The exit status is 1 if one of them would keep the server from working. */
export async function doctor(settings: Settings): Promise<void> {
  const rows = [];
  for (const [check, run] of Object.entries(CHECKS)) {
    const findings = await Promise.resolve(settings)
      .then(run)
      .catch((error: unknown): Finding[] => [["fail", messageOf(error)]]);
    rows.push(...findings.map(([result, finding]) => ({ check, result, finding })));
  }
  printTable(rows);
  if (rows.some(({ result }) => result === "fail")) process.exitCode = 1;
}

async function checkListeners(settings: Settings): Promise<Finding[]> {
  const local = await readLocalServer(dataFolderOf(settings.dataDir));
  const health =
    local &&
    (await fetch(`${local.url}/health`, { headers: USER_AGENT, signal: AbortSignal.timeout(5000) }).catch(
      () => undefined,
    ));
  if (health)
    return [
      [
        health.ok ? "ok" : "fail",
        `The server of this data folder runs at ${local.url}: ${await health.text()}`,
      ],
    ];
  await checkPorts(settings);
  const ports = ownListeners(settings).map(({ name, port }) => `${name} ${port}`);
  return [["ok", `Free: ${ports.join(", ")}.`]];
}

async function checkCertificate(settings: Settings): Promise<Finding[]> {
  const files = await readCertificates(settings);
  if (!files) return [["ok", "None is set, so tokens travel in the clear unless a proxy ends TLS."]];
  const { validFrom, validTo } = new X509Certificate(files.cert as Buffer);
  const daysLeft = (Date.parse(validTo) - Date.now()) / DAY_MS;
  if (daysLeft < 0 || Date.parse(validFrom) > Date.now())
    return [["fail", `It is valid only from ${validFrom} to ${validTo}. Renew it.`]];
  return [[daysLeft < 14 ? "warn" : "ok", `It is valid until ${validTo}.`]];
}

async function checkDataFolder(settings: Settings): Promise<Finding[]> {
  const folder = dataFolderOf(settings.dataDir);
  let nearest = folder.path;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  await access(nearest, constants.W_OK).catch((error: unknown) => Promise.reject(folder.unusable(error)));
  const embedded = `${folder.path}/postgres`;
  const { state, text } = await diskRoom(existsSync(embedded) ? embedded : nearest);
  const whenFull = settings.databaseUrl ? "warn" : "fail";
  return [[({ ok: "ok", low: "warn", full: whenFull } as const)[state], `${folder.path}: ${text}`]];
}

/** Nothing, for an embedded database that is not running. */
async function askDatabase<Row>(
  settings: Settings,
  ask: (database: Database) => Promise<Row>,
): Promise<Row | undefined> {
  const folder = dataFolderOf(settings.dataDir);
  const isRunning = existsSync(`${folder.path}/postgres/data/postmaster.pid`);
  const url = settings.databaseUrl ?? (isRunning ? (await folder.read("postgres.url"))?.trim() : undefined);
  if (!url) return undefined;
  const database = new Database(url);
  return ask(database)
    .catch((error: Error) => {
      if (codeOf(error) === "cannot_start") throw error;
      if (codeOf(error.cause) === DISK_FULL)
        throw new Error(`Its disk is full (${messageOf(error.cause)}). Make room on it, or enlarge it.`);
      throw new Error(
        `It cannot be used (${messageOf(error.cause ?? error)}). Check that it runs and that DATABASE_URL is right.`,
      );
    })
    .finally(() => database.close());
}

async function checkDatabase(settings: Settings): Promise<Finding[]> {
  const known = Math.max(...(await readdir(packageFile("migrations"))).map((name) => parseInt(name) || 0));
  if (!settings.databaseUrl) checkGlibc();
  const warning = settings.databaseUrl && databaseUrlWarning(settings.databaseUrl);
  const found = await askDatabase(settings, async (database) => {
    await refuseTransactionPooling(database.url);
    const rows = await database.query<{ name: string; setting: string }>(
      `SELECT name, setting FROM pg_settings WHERE name IN ('server_version', 'server_encoding', 'fsync', 'synchronous_commit')
       UNION ALL SELECT 'mayCreate', has_schema_privilege(current_schema(), 'CREATE')::text`,
    );
    if (rows.some(({ name, setting }) => name === "mayCreate" && setting === "true")) {
      if (!settings.redisUrl) await checkJobsSchema(database);
      await tryWriting(database);
    }
    const [applied] = await database
      .query<{ version: number }>("SELECT max(version) AS version FROM schema_migration")
      .catch(() => []);
    return {
      ...Object.fromEntries(rows.map(({ name, setting }) => [name, setting])),
      migration: String(applied?.version ?? 0),
    } as Record<string, string>;
  });
  if (!found) return [["ok", "It is embedded, and not running."]];
  const faults: (Finding | false)[] = [
    parseInt(found.server_version ?? "") < 15 && [
      "fail",
      `PostgreSQL ${found.server_version} is too old. Use 15 or later.`,
    ],
    found.server_encoding !== "UTF8" && ["fail", `It is encoded in ${found.server_encoding}. Use UTF8.`],
    found.mayCreate !== "true" && [
      "fail",
      "Its user may not create tables. Make that user the database's owner.",
    ],
    warning ? ["warn", warning] : false,
    Number(found.migration) > known && ["fail", "It is newer than this Tidegate. Upgrade Tidegate."],
    ...["fsync", "synchronous_commit"].map(
      (name): Finding | false =>
        found[name] === "off" && ["warn", `${name} is off, so a power cut can lose data.`],
    ),
  ];
  return orElse(faults, `PostgreSQL ${found.server_version}, at migration ${found.migration} of ${known}.`);
}

/** SQL cannot ask for the free space. This also finds a standby, and leaves nothing behind. */
async function tryWriting(database: Database): Promise<void> {
  const connection = await database.connect();
  try {
    await connection.query(
      `BEGIN; CREATE UNLOGGED TABLE doctor_trial AS SELECT repeat('x', 1000) FROM generate_series(1, 1000); ROLLBACK`,
    );
  } finally {
    await connection.close();
  }
}

async function checkSecretKey(settings: Settings): Promise<Finding[]> {
  const key = settings.secretKey ?? (await dataFolderOf(settings.dataDir).read("secret.key"))?.trim();
  // A database that is away or new has been reported already.
  const isOther = await askDatabase(settings, (database) => isOtherKey(database, key)).catch(() => false);
  return [isOther ? ["warn", OTHER_KEY] : ["ok", "No other is known to be in use."]];
}

async function checkRedis(settings: Settings): Promise<Finding[]> {
  const { redisUrl, queueMaxBytes } = settings;
  if (!redisUrl) return [["ok", "None is set; the queue is in PostgreSQL."]];
  // A database that is away or new has been reported already.
  const keyPrefix = (await askDatabase(settings, keyPrefixOf).catch(() => undefined)) ?? "tidegate:doctor";
  const client = await connectRedis(redisUrl);
  const [warnings, memory] = await Promise.all([
    durabilityWarnings(client),
    client.info("memory").catch(() => ""),
    checkRedisSuits(client, redisUrl, keyPrefix),
    // A Redis whose disk is full says so in answer to this.
    pingRedis(client),
  ]).finally(() => client.disconnect());
  // In a cluster, each node holds only its share of the queue.
  const maxBytes = "slots" in client ? 0 : Number(/^maxmemory:(\d+)/m.exec(memory)?.[1]);
  if (maxBytes > 0 && maxBytes < 2 * queueMaxBytes)
    warnings.push(
      `Its maxmemory is ${maxBytes} bytes, so it fills before the queue does. Give it twice TIDEGATE_QUEUE_MAX_BYTES.`,
    );
  return orElse(
    warnings.map((warning) => ["warn", warning]),
    "No setting of it loses data.",
  );
}

async function checkLastQueue(settings: Settings): Promise<Finding[]> {
  // A Redis or a database that is away or new has been reported already.
  const client = settings.redisUrl ? await connectRedis(settings.redisUrl).catch(() => null) : undefined;
  if (client === null) return [];
  const found = await askDatabase(settings, (database) =>
    abandonedRedis(database, settings, client).then(
      (address): Finding =>
        address
          ? ["warn", `Whatever the Redis at ${address} holds will be abandoned.`]
          : ["ok", "No message is left in another."],
      (error: unknown): Finding | undefined =>
        codeOf(error) === "cannot_start" ? ["fail", messageOf(error)] : undefined,
    ),
  ).finally(() => client?.disconnect());
  return found ? [found] : [];
}

async function checkRuleModules({ ruleModules }: Settings): Promise<Finding[]> {
  if (!ruleModules) return [];
  await loadExtensions(ruleModules);
  return [["ok", "They load."]];
}

/** Readings get this machine's time, and expiry the database's. */
async function checkClock(settings: Settings): Promise<Finding[]> {
  if (new Date().getUTCFullYear() < 2026)
    return [["fail", `It is ${new Date().toISOString()} here, which is in the past. Set the clock.`]];
  const skewMs = await askDatabase(settings, async (database) => {
    await database.query("SELECT");
    const before = Date.now();
    const [{ now } = { now: NaN }] = await database.query<{ now: number }>(
      "SELECT (extract(epoch FROM clock_timestamp()) * 1000)::bigint AS now",
    );
    return Math.max(0, before - now, now - Date.now());
  }).catch(() => undefined);
  if (skewMs === undefined)
    return [["ok", `It is ${new Date().toISOString()}; there is no database to compare with.`]];
  return [[skewMs > LARGEST_SKEW_MS ? "warn" : "ok", `It is ${skewMs} ms from PostgreSQL's.`]];
}

function checkOpenFiles(): Finding[] {
  const limits = existsSync("/proc/self/limits") ? readFileSync("/proc/self/limits", "utf8") : "";
  const report = (): unknown =>
    (process.report.getReport() as { userLimits?: { open_files?: { soft: unknown } } }).userLimits?.open_files
      ?.soft;
  const limit = Number(/Max open files +(\d+)/.exec(limits)?.[1] ?? report()) || Infinity;
  return [
    limit < FEW_FILES
      ? ["warn", `The limit of ${limit} allows no more connections than that. Raise it with ulimit -n.`]
      : ["ok", `The limit is ${limit}.`],
  ];
}

function orElse(faults: (Finding | false)[], allIsWell: string): Finding[] {
  const found = faults.filter((fault) => fault !== false);
  return found.length > 0 ? found : [["ok", allIsWell]];
}

import { cp, readdir, readFile, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createPostgresBackend, Queue } from "bullmq";
import { pino } from "pino";
import { expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { migrate } from "../../platform/postgres/migrate.js";
import { scratchFolder } from "../support/cleanup.js";
import { ADMIN, prepareGateway, startGateway } from "../support/gateway.js";
import { Ledger } from "../support/ledger.js";
import { CLI, ROOT, run } from "../support/process.js";
import { queryOnce, startRedis } from "../support/stores.js";

const folder = await scratchFolder();
const tidegate = (gateway, args, env = {}) =>
  run(process.execPath, [CLI, ...args], { env: { ...gateway.env, ...env } });
const succeeds = async (command) => expect(await command).toMatchObject({ status: 0 });
const refused = async (command, cause) =>
  expect(await command).toMatchObject({ status: 1, stderr: expect.stringMatching(cause) });
const secretKeyOf = (gateway) => readFile(join(gateway.dataDir, "secret.key"), "utf8");

async function withJobs(gateway, work) {
  const queue = new Queue(
    "backup-test",
    { connection: { connectionString: gateway.databaseUrl, migrate: true } },
    createPostgresBackend,
  );
  return work(queue).finally(() => queue.close());
}

// One backup of a server that is taking messages and compacting.
const source = await startGateway({ env: { TIDEGATE_COMPACT_AFTER_SECONDS: "1" } });
const backup = join(folder, "busy.backup");
const ledger = await Ledger.open(source, 2);
const job = await withJobs(source, (queue) => queue.add("later", { n: 1 }, { delay: 3_600_000 }));
const expiring = await source.api.createDevice();
await source.api.post(`${expiring.data}/timeseries/ANY/864000`, { ts: 1, values: { a: "tab\t\\." } });

test("a backup is made while the server takes messages and compacts", async () => {
  await ledger.publishTo(source);
  await expect.poll(() => source.sql("SELECT FROM telemetry_chunk WHERE key = 'n' LIMIT 1")).toHaveLength(1);
  const acknowledged = ledger.accounts.map(({ acked }) => [...acked]);
  await succeeds(tidegate(source, ["backup", backup]));
  await ledger.pause();
  ledger.accounts.forEach((account, at) => (account.acked = acknowledged[at]));
  expect((await stat(backup)).mode & 0o777).toBe(0o600);
});

test.each([
  ["an empty folder", true],
  ["an outside PostgreSQL", false],
])("it restores into %s", async (_, embedded) => {
  const copy = await prepareGateway({ embedded });
  const restoring = tidegate(copy, ["restore", backup, "--data-dir", copy.dataDir]);
  await succeeds(restoring);
  expect((await restoring).stdout).toContain(
    `Start it with${embedded ? "" : " the same DATABASE_URL and"}: tidegate serve --data-dir ${copy.dataDir}`,
  );
  await copy.start();
  await ledger.expectStoredOnceInOrder(copy);
  expect(await copy.api.history(expiring, "a")).toEqual([{ ts: 1, value: "tab\t\\." }]);
  expect(await secretKeyOf(copy)).toBe(await secretKeyOf(source));
  expect(await copy.api.post("/api/auth/login", ADMIN)).toHaveProperty("token");

  const keys =
    "SELECT conrelid::regclass::text, conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE contype = 'f' ORDER BY 1, 2";
  expect(await copy.sql(keys)).toEqual(await source.sql(keys));
  await withJobs(copy, async (queue) => {
    expect((await queue.getJob(job.id)).data).toEqual({ n: 1 });
    expect(Number((await queue.add("next", {})).id)).toBeGreaterThan(Number(job.id));
  });
  await copy.upload(expiring, { ts: 1, values: { a: "new" } });
  await expect.poll(() => copy.api.history(expiring, "a")).toEqual([{ ts: 1, value: "new" }]);
  if (embedded) await succeeds(tidegate(copy, ["backup", join(folder, "embedded.backup")]));
});

test("a damaged file, another secret key and a database in use are refused, and nothing changes", async () => {
  const [target, bytes, broken] = [await prepareGateway(), await readFile(backup), join(folder, "broken")];
  for (const [content, cause] of [
    [bytes.subarray(0, -1), /cut off/],
    [bytes.subarray(0, bytes.length >> 1), /cut off/],
    ["time,t\n", /not a backup/],
  ]) {
    await writeFile(broken, content);
    await refused(tidegate(target, ["restore", broken]), cause);
  }
  await refused(
    tidegate(target, ["restore", backup], { TIDEGATE_SECRET_KEY: "another-key-of-some-length" }),
    /secret key here is not the one/,
  );
  expect(await target.sql("SELECT FROM pg_tables WHERE schemaname = 'public'")).toEqual([]);
  expect(await readdir(target.dataDir)).toEqual([]);
  await refused(tidegate(source, ["restore", backup]), /not empty/);
});

test("messages that wait in Redis are in the backup", async () => {
  const gateway = await startGateway({ queue: "redis" });
  const device = await gateway.api.createDevice();
  await gateway.stop();
  await gateway.start({ TIDEGATE_ROLE: "transport" });
  expect((await gateway.upload(device, { waiting: "a\\b" })).status).toBe(200);
  const [file, copy] = [join(folder, "redis.backup"), await prepareGateway()];
  for (const REDIS_URL of ["", (await startRedis()).url]) {
    const { stderr } = await tidegate(gateway, ["backup", file], { REDIS_URL });
    expect(stderr).toMatch(/still wait in the Redis at .* are left out/);
  }
  await succeeds(tidegate(gateway, ["backup", file]));
  await succeeds(tidegate(copy, ["restore", file]));
  await copy.start();
  await expect.poll(() => copy.api.latest(device)).toEqual({ waiting: "a\\b" });
});

test("an older backup is brought up to date, and a newer one is refused", async () => {
  const [older, migrations, file] = [
    await prepareGateway(),
    await scratchFolder(),
    join(folder, "older.backup"),
  ];
  await cp(`${ROOT}migrations`, migrations, {
    recursive: true,
    filter: (path) => !/\/(?!00[123])\d+-[^/]+\.sql$/.test(path),
  });
  const database = new Database(older.databaseUrl);
  await migrate(database, migrations, pino({ level: "silent" })).finally(() => database.close());
  await older.sql("UPDATE tenant SET title = 'Old'");
  await succeeds(tidegate(older, ["backup", file]));
  const copy = await prepareGateway();
  await succeeds(tidegate(copy, ["restore", file]));
  const versions = "SELECT version FROM schema_migration ORDER BY 1";
  expect(await copy.sql(versions)).toEqual(await source.sql(versions));
  expect(await copy.sql("SELECT title FROM tenant WHERE is_default")).toEqual([{ title: "Old" }]);

  await queryOnce(older.databaseUrl, "INSERT INTO schema_migration VALUES (9999, '9999-future.sql')");
  await succeeds(tidegate(older, ["backup", file]));
  await refused(tidegate(copy, ["restore", file]), /newer Tidegate/);
});

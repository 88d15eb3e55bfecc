import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { migrate } from "../../platform/postgres/migrate.js";
import { Lease } from "../../platform/queue/lease.js";
import { partitionOf } from "../../platform/queue/queue.js";
import { cleanUp } from "../support/cleanup.js";
import { QUEUES, startGateway } from "../support/gateway.js";
import { Ledger } from "../support/ledger.js";
import { numbers, sized } from "../support/limits.js";
import { CLI, ROOT, run, until } from "../support/process.js";
import { publish, rawMqtt } from "../support/raw-mqtt.js";
import { createDatabase, startRedis } from "../support/stores.js";
import { beginWaits, expectToLast, expectWait } from "../support/waits.js";

/** Stands in for a database that cannot store: the worker retries, and the queue fills. */
async function stallWorker(gateway) {
  await gateway.sql("ALTER TABLE telemetry_latest RENAME TO away");
  return () => gateway.sql("ALTER TABLE away RENAME TO telemetry_latest");
}

const waits = await beginWaits({
  "a silent worker keeps its lease": [
    10,
    16,
    async () => {
      const database = new Database(await createDatabase());
      cleanUp(() => database.close());
      await migrate(database, `${ROOT}migrations`, pino({ level: "silent" }));
      const silent = await Lease.open(database);
      await silent.rebalance();
      const other = await Lease.open(database);
      for (const { connection } of [silent, other]) cleanUp(() => connection.close());
      return {
        end: until(() =>
          other.rebalance().then(() => other.partitions.length > 8 && other.partitions.length),
        ),
      };
    },
  ],
});

describe.each(QUEUES)("on the %s queue", (queue) => {
  test("what was acknowledged is stored once, across two kill -9", async () => {
    const gateway = await startGateway({ queue, embedded: true });
    const ledger = await Ledger.open(gateway, 40);
    for (let crash = 0; crash < 2; crash++) {
      await ledger.publishTo(gateway);
      await ledger.untilMoreAcknowledged(6000);
      await gateway.killAndRestart();
    }
    await ledger.expectStoredOnceInOrder(gateway);
  });

  test("a full queue acknowledges nothing, and loses nothing", async () => {
    const gateway = await startGateway({ queue, env: { TIDEGATE_QUEUE_MAX_BYTES: "65536" } });
    const device = await gateway.api.createDevice();
    const resume = await stallWorker(gateway);
    expect((await gateway.upload(device, { filler: "x".repeat(5000) })).status).toBe(200);

    const client = await rawMqtt(gateway);
    await client.logIn(device);
    client.send(publish(1, '{"held":true}'));
    await expect.poll(async () => (await gateway.health()).body.checks.queue).toMatch(/queue is full/);
    expect(await gateway.upload(device, { refused: true })).toMatchObject({
      status: 503,
      body: { message: expect.stringMatching(/queue is full/) },
    });
    expect(client.received).toEqual([]);

    await resume();
    expect(await client.next()).toMatchObject({ cmd: "puback" });
    await expect.poll(async () => Object.keys(await gateway.api.latest(device))).toEqual(["filler", "held"]);
    await expect.poll(async () => (await gateway.health()).status).toBe(200);
  });

  test("a message that PostgreSQL refuses goes to the dead letters alone, and can be replayed", async () => {
    const gateway = await startGateway({ queue });
    const { api } = gateway;
    const device = await api.createDevice();
    await gateway.sql("ALTER TABLE telemetry_latest ADD CONSTRAINT no_poison CHECK (key <> 'poison')");
    await gateway.upload(device, [
      { n: 1 },
      { n: 2 },
      { ts: 7, values: { poison: 1 } },
      { n: 3 },
      { ts: 8, values: { poison: 2 } },
    ]);
    await expect
      .poll(async () => (await api.history(device, "n")).map(({ value }) => value))
      .toEqual([1, 2, 3]);
    const { data: letters } = await api.get("/api/dead-letters");
    expect(letters).toMatchObject([
      { error: expect.stringContaining("no_poison"), message: { data: '{"poison":2}' } },
      { message: { data: '{"poison":1}', originator: { id: device.id } } },
    ]);

    await gateway.sql("ALTER TABLE telemetry_latest DROP CONSTRAINT no_poison");
    await api.delete(`/api/dead-letters/${letters[0].id}`);
    await api.post(`/api/dead-letters/${letters[1].id}/replay`);
    await expect.poll(() => api.history(device, "poison")).toEqual([{ ts: 7, value: 1 }]);
    expect((await api.get("/api/dead-letters")).data).toEqual([]);
  });
});

describe("Redis", () => {
  test("killed under load: devices wait, then go on, and nothing is lost", async () => {
    const gateway = await startGateway({ queue: "redis" });
    const ledger = await Ledger.open(gateway, 10);
    await ledger.publishTo(gateway);
    await ledger.untilMoreAcknowledged(1000);
    await gateway.redis.kill();
    await expect.poll(async () => (await gateway.health()).body.checks.queue).toMatch(/Redis is unavailable/);
    expect((await gateway.upload(ledger.accounts[0].device, { a: 1 })).status).toBe(503);
    await gateway.redis.start();
    await ledger.untilMoreAcknowledged(1000);
    await ledger.pause();
    await ledger.expectStoredOnceInOrder(gateway);
  });

  test("flushed: new messages do not look processed, and a foreign entry blocks nothing", async () => {
    const gateway = await startGateway({ queue: "redis" });
    const device = await gateway.api.createDevice();
    await gateway.upload(device, { n: 1 });
    await expect.poll(() => gateway.api.latest(device)).toEqual({ n: 1 });
    const stream = await gateway.redis.cli("KEYS", `*{${partitionOf(device.id)}}`);
    await gateway.redis.cli("FLUSHALL");
    await gateway.redis.cli("XADD", stream, "1-1", "body", "not a batch");
    await gateway.upload(device, { n: 2 });
    await expect.poll(() => gateway.api.latest(device)).toEqual({ n: 2 });
    expect((await gateway.api.get("/api/dead-letters")).data).toMatchObject([
      { message: { data: "not a batch" } },
    ]);
  });

  test("that can lose data gets a warning", async () => {
    const redis = await startRedis(
      "--appendonly no --appendfsync everysec --maxmemory-policy allkeys-lru".split(" "),
    );
    const gateway = await startGateway({ env: { REDIS_URL: redis.url } });
    expect(gateway.logs.map(({ msg }) => msg).filter((msg) => msg.startsWith("Redis has"))).toEqual([
      expect.stringMatching(/appendonly no, .* Set it to yes/),
      expect.stringMatching(/appendfsync everysec, .* Set it to always/),
      expect.stringMatching(/maxmemory-policy allkeys-lru, .* Set it to noeviction/),
    ]);
  });
});

describe("changing the queue", () => {
  async function crashWithBacklog(gateway) {
    const device = await gateway.api.createDevice();
    const resume = await stallWorker(gateway);
    await gateway.upload(device, { waiting: true });
    await gateway.stop("SIGKILL");
    await resume();
    return device;
  }

  test("to Redis takes the journal's messages along", async () => {
    const gateway = await startGateway();
    const device = await crashWithBacklog(gateway);
    await gateway.start({ REDIS_URL: (await startRedis()).url });
    await expect.poll(() => gateway.api.latest(device)).toEqual({ waiting: true });
  });

  test("away from a Redis is refused until it is drained", async () => {
    const gateway = await startGateway({ queue: "redis" });
    const device = await crashWithBacklog(gateway);
    const doctor = (env) => run(process.execPath, [CLI, "doctor"], { env: { ...gateway.env, ...env } });
    expect((await doctor({})).stdout).toMatch(/last queue +ok/);
    for (const REDIS_URL of ["", (await startRedis()).url]) {
      expect(await doctor({ REDIS_URL })).toMatchObject({
        status: 1,
        stdout: expect.stringMatching(/last queue +fail .*may still hold messages/),
      });
      expect(await gateway.tryStart({ REDIS_URL })).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/may still hold messages.*Ctrl-C/),
      });
    }
    await gateway.start();
    await gateway.stop("SIGINT");
    await gateway.start({ REDIS_URL: "" });
    expect(await gateway.api.latest(device)).toEqual({ waiting: true });
  });

  test("away from a Redis that is gone takes an explicit setting", async () => {
    const gateway = await startGateway({ queue: "redis" });
    await gateway.stop("SIGKILL");
    await gateway.start({ REDIS_URL: "", TIDEGATE_ABANDON_QUEUE: "true" });
    expect(gateway.process.stderr).toMatch(/is abandoned/);
  });
});

test("a stop drains the queue for 10 s, and leaves the rest to the next start", async () => {
  const server = await startGateway();
  const device = await server.api.createDevice();
  await server.sql(`
    CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(1); RETURN NULL; END';
    CREATE TRIGGER dawdle AFTER INSERT ON telemetry_latest EXECUTE FUNCTION dawdle()`);
  // Each is a batch of its own.
  for (const _ of numbers(45)) expect((await server.upload(device, sized(140_000))).status).toBe(200);
  const stored = async () => (await server.sql("SELECT FROM telemetry")).length;
  const stoppedAt = performance.now();
  await server.stop();
  expectToLast(10, performance.now() - stoppedAt);
  expect(await stored()).toBeLessThan(45);

  await server.sql(
    "CREATE OR REPLACE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.03); RETURN NULL; END'",
  );
  await (await server.start()).stop();
  expect(await stored()).toBe(45);
});

test.each(waits)("%s for %i s", expectWait);

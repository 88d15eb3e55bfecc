import { randomUUID } from "node:crypto";
import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { cleanUp } from "../../test/support/cleanup.js";
import { ROOT } from "../../test/support/process.js";
import { createDatabase, startRedis } from "../../test/support/stores.js";
import { Bus } from "../bus.js";
import { Metrics } from "../observability/metrics.js";
import { Database } from "../postgres/database.js";
import { LOCKS } from "../postgres/locks.js";
import { migrate } from "../postgres/migrate.js";
import { connectRedis } from "../redis/client.js";
import { SlowLane } from "./backlog/slow-lane.js";
import { messageSource } from "./batch.js";
import { QueueConsumer } from "./consumer.js";
import { addToInbox } from "./inbox.js";
import { JournalQueue } from "./journal.js";
import { ALL_PARTITIONS } from "./queue.js";
import { StreamQueue } from "./streams.js";
import { QueueWriter } from "./writer.js";

const log = pino({ level: "silent" });
const metrics = new Metrics();
const sourceOf = (id) => messageSource({ tenantId: "tenant", entityType: "DEVICE", id }, {});
const numbered = (n) => [{ type: "T", data: String(n) }];

const makers = {
  journal: (database, maxBytes) => new JournalQueue(database, maxBytes),
  async redis(_database, maxBytes) {
    const redis = await connectRedis((await startRedis()).url);
    cleanUp(() => redis.disconnect());
    return new StreamQueue(redis, "test", maxBytes);
  },
};

describe.each(Object.keys(makers))("the %s queue", (kind) => {
  async function setUp(maxBytes = 2 ** 30) {
    const database = new Database(await createDatabase());
    cleanUp(() => database.close());
    await migrate(database, `${ROOT}migrations`, log);
    await database.query("CREATE TABLE seen (place serial, device text, n int)");
    const queue = await makers[kind](database, maxBytes);
    cleanUp(() => queue.close());
    const bus = new Bus(log);
    return {
      database,
      queue,
      bus,
      /** `changes` replace methods of the queue, to play a lost answer or a crash. */
      writer: (changes = {}) =>
        new QueueWriter({ queue: Object.assign(Object.create(queue), changes), bus, log, metrics }),
      consume(changes = {}, beforeCommit = async () => {}) {
        const consumer = new QueueConsumer(
          { queue: Object.assign(Object.create(queue), changes), database, bus, log },
          async ({ deliveries, onWriting }, transaction) => {
            onWriting();
            await transaction.query(
              "INSERT INTO seen (device, n) SELECT * FROM unnest($1::text[], $2::int[])",
              [
                deliveries.map(({ message }) => message.originator.id),
                deliveries.map(({ message }) => message.data),
              ],
            );
            await beforeCommit();
          },
        );
        cleanUp(() => consumer.stop(0));
        return consumer;
      },
      seen: async (device) =>
        (await database.query("SELECT n FROM seen WHERE device = $1 ORDER BY place", [device])).map(
          ({ n }) => n,
        ),
    };
  }

  test("gives entries back in order and within the byte budget, until they are removed", async () => {
    const { queue } = await setUp();
    for (const body of ["first é", "second", "third"]) {
      expect(
        await queue.append([
          { partition: 3, body },
          { partition: 4, body: "other" },
        ]),
      ).toEqual([undefined, undefined]);
    }
    const bodies = async (budget) => (await queue.read([3], budget)).map(({ body }) => body);
    expect(await bodies(1)).toEqual(["first é"]);
    expect(await bodies(9)).toEqual(["first é", "second"]);
    expect(await queue.size()).toBe(34);

    await queue.remove(await queue.read([3], 1));
    expect(await bodies(1000)).toEqual(["second", "third"]);
    await queue.remove(await queue.read(ALL_PARTITIONS, 1000));
    expect(await queue.size()).toBe(0);
  });

  test("passes over the last read's entries, before and after their removal", async () => {
    const { queue } = await setUp();
    for (const body of ["a", "b"]) await queue.append([3, 4].map((partition) => ({ partition, body })));
    const seen = await queue.read([3], 1);
    const behind = async (entries) =>
      (await queue.read([3, 4], 1000, entries)).map(({ partition, body }) => partition + body);
    expect(await behind(seen)).toEqual(["3b", "4a", "4b"]);
    // Redis hands out ids again once it has lost data.
    if (kind === "redis") expect(await behind([{ ...seen[0], body: "lost" }])).toContain("3a");
    await queue.remove(seen);
    expect(await behind(seen)).toEqual(["3b", "4a", "4b"]);
  });

  test("a backlog is read ahead, and a failure or a second worker in the midst of it repeats nothing", async () => {
    const { database, queue, writer, consume, seen } = await setUp();
    const [devices, sender] = [["a", "b", "foobar", "d", "e"], writer()];
    const padded = (n) => [{ type: "T", data: String(n), metadata: { pad: "x".repeat(140_000) } }];
    for (let n = 1; n <= 8; n++)
      await Promise.all(devices.map((id) => sender.enqueue(sourceOf(id), padded(n))));
    const workers = async () =>
      (
        await database.query(`SELECT FROM pg_locks WHERE classid = ${LOCKS.worker}
         AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`)
      ).length;
    let [reads, batches] = [0, 0];
    const readsAtCommit = [];
    consume({ read: (...args) => (reads++, queue.read(...args)) }, async () => {
      readsAtCommit.push(reads);
      if (++batches === 2) throw new Error("before the commit");
      if (batches !== 4) return;
      consume();
      // Until the next rebalancing is due, which gives away partitions that were read ahead.
      const due = Date.now() + 1000;
      await expect.poll(async () => Date.now() > due && (await workers()) === 2).toBe(true);
    });
    await expect.poll(() => queue.size()).toBe(0);
    expect(readsAtCommit.slice(0, 2)).toEqual([2, 3]);
    for (const id of devices) expect(await seen(id)).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
  });

  test("a timer stands behind what its partition received before it was due, and ahead of the rest", async () => {
    const { database, writer, consume, seen } = await setUp();
    const source = messageSource({ tenantId: randomUUID(), entityType: "DEVICE", id: "a" }, {});
    const [sender, start] = [writer(), Date.now() - 60_000];
    // Each fills a read.
    const padded = (n) => [{ type: "T", data: String(n), metadata: { pad: "x".repeat(140_000) } }];
    for (const n of [10, 20, 30, 40]) await sender.enqueue(source, padded(n), start + n);
    const raised = (n, isTimer) => ({ message: { ...source, data: String(n) }, dueAt: start + n, isTimer });
    await addToInbox(database, [raised(25, true), raised(26, false), raised(45, true)]);
    consume();
    await expect.poll(() => seen("a")).toEqual([26, 10, 20, 25, 30, 40, 45]);
  });

  test("whatever is put off, by either lane and through failures, is processed once and in order", async () => {
    const { database, queue, bus, writer, seen } = await setUp();
    const tenants = [randomUUID(), randomUUID()];
    await database.query(
      `WITH added AS (INSERT INTO entity (id, type, tenant_id) SELECT id, 'TENANT', id FROM unnest($1::uuid[]) id RETURNING id)
       INSERT INTO tenant (id, title) SELECT id, id FROM added`,
      [tenants],
    );
    const sources = Array.from({ length: 8 }, (_, n) =>
      messageSource(
        { tenantId: tenants[n % 2], entityType: "DEVICE", id: `device-${n}` },
        { pad: "x".repeat(4000) },
      ),
    );
    const [ran, turns] = [
      { fast: 0, slow: 0 },
      { fast: 0, slow: 0 },
    ];
    let failures = 0;
    const handle = async ({ deliveries, turn }, transaction) => {
      const round = ++turns[turn.lane];
      const count = round % 3 === 0 ? deliveries.length : Math.ceil(deliveries.length / 3);
      for (const delivery of deliveries.slice(count)) turn.left.add(delivery);
      if (turn.lane === "fast" && round % 4 === 1) turn.slowTenants.add(tenants[round % 8 === 1 ? 0 : 1]);
      const done = deliveries.slice(0, count).map(({ message }) => message);
      await transaction.query("INSERT INTO seen (device, n) SELECT * FROM unnest($1::text[], $2::int[])", [
        done.map(({ originator }) => originator.id),
        done.map(({ data }) => data),
      ]);
      if (round === 2) throw new Error(`failure ${++failures}`);
      ran[turn.lane] += count;
    };
    const parts = { queue, database, bus, log };
    database.publishOn(bus);
    const start = (runner) => (cleanUp(() => runner.stop(0)), runner);
    const first = start(new QueueConsumer(parts, handle));
    for (const runner of [new SlowLane(parts, handle), new SlowLane(parts, handle)]) start(runner);
    const sender = writer();
    let sent = 0;
    const sendUntil = (isEnough) =>
      expect
        .poll(async () => {
          const messages = Array.from({ length: 10 }, () => numbered(++sent)[0]);
          await Promise.all(sources.map((source) => sender.enqueue(source, messages)));
          return isEnough();
        })
        .toBe(true);
    await sendUntil(() => failures === 2 && ran.slow > 50);
    start(new QueueConsumer(parts, handle));
    await first.stop(0);
    const before = { ...ran };
    await sendUntil(() => ran.fast > before.fast + 200 && ran.slow > before.slow + 50);
    const all = Array.from({ length: sent }, (_, n) => n + 1);
    for (const { originator } of sources) await expect.poll(() => seen(originator.id)).toEqual(all);
    expect(await database.query("SELECT FROM queue_backlog")).toEqual([]);
    expect(
      await database.query("SELECT FROM queue_backlog_tenant WHERE messages <> 0 OR bytes <> 0"),
    ).toEqual([]);
  });

  test("a full partition refuses more, leaves the others alone, and opens again", async () => {
    const { queue } = await setUp(16 * 100);
    const entry = (partition) => ({ partition, body: "x".repeat(100) });
    await queue.append([entry(0)]);
    const [full, other] = await queue.append([entry(0), entry(1)]);
    expect(full.message).toMatch(/queue is full/);
    expect(other).toBeUndefined();
    await queue.remove(await queue.read([0], 1000));
    expect(await queue.append([entry(0)])).toEqual([undefined]);
  });

  test("a write that is retried after its answer was lost counts once", async () => {
    const { queue, writer, consume, seen } = await setUp();
    consume();
    let attempts = 0;
    const unlucky = writer({
      append: async (entries) =>
        (await queue.append(entries)).map(() => (++attempts % 3 ? new Error("lost") : undefined)),
    });
    for (const n of [1, 2]) await unlucky.enqueue(sourceOf("a"), numbered(n));
    await expect.poll(() => queue.size()).toBe(0);
    expect(attempts).toBe(6);
    expect(await seen("a")).toEqual([1, 2]);
  });

  test("a worker that fails before its commit, or between commit and removal, repeats nothing", async () => {
    const { queue, writer, consume, seen } = await setUp();
    await writer().enqueue(sourceOf("a"), [...numbered(1), ...numbered(2)]);
    const failures = ["before the commit", "before the removal"];
    const failAt = (stage) => {
      if (failures[0] === stage) throw new Error(failures.shift());
    };
    consume({ remove: async (entries) => failAt("before the removal") ?? queue.remove(entries) }, async () =>
      failAt("before the commit"),
    );
    await expect.poll(() => queue.size()).toBe(0);
    expect(failures).toEqual([]);
    expect(await seen("a")).toEqual([1, 2]);
  });

  test("workers that come and go share the partitions and keep each device's order", async () => {
    const { database, queue, writer, consume, seen } = await setUp();
    const [devices, sender] = [Array.from({ length: 40 }, (_, n) => `device-${n}`), writer()];
    const owners = async () =>
      (
        await database.query(`SELECT DISTINCT pid FROM pg_locks WHERE classid = 7464004
         AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`)
      ).length;
    let sent = 0;
    const sendUntil = (count) =>
      expect
        .poll(async () => {
          sent++;
          await Promise.all(devices.map((id) => sender.enqueue(sourceOf(id), numbered(sent))));
          return owners();
        })
        .toBe(count);
    const first = consume();
    await sendUntil(1);
    consume();
    await sendUntil(2);
    await first.stop(0);
    await sendUntil(1);
    await expect.poll(() => queue.size()).toBe(0);
    for (const id of devices) expect(await seen(id)).toEqual(Array.from({ length: sent }, (_, n) => n + 1));
  });
});

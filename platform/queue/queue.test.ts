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
import { messageSource } from "./batch.js";
import { QueueConsumer } from "./consumer.js";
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

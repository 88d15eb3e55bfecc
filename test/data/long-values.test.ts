import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { compactionState, compactStep, sealSlot } from "../../services/data/telemetry/compaction/round.js";
import { ALL_TIME, readAggregates, readHistory } from "../../services/data/telemetry/history.js";
import { TelemetryWrites } from "../../services/data/telemetry/writes.js";
import { numbers } from "../support/limits.js";
import { openStore } from "./database.js";

const [ROWS, VALUE_BYTES] = [100, 400_000];
const PAGES = (ROWS * VALUE_BYTES) / 8192;

const { database, newEntity } = await openStore();
const entity = await newEntity();
const [writes, image] = [new TelemetryWrites(), randomBytes(VALUE_BYTES * 0.75).toString("base64")];
for (const n of numbers(ROWS)) writes.add({ entity, ts: n, arrivedAt: n, values: { n, image } });
await database.transaction((transaction) => writes.flush(transaction));

/** How many pages of long values `work` fetches. */
const pagesOf = (work) =>
  database.transaction(async (transaction) => {
    const fetched = async () =>
      (
        await transaction.query(
          "SELECT pg_stat_get_xact_blocks_fetched(reltoastrelid) AS pages FROM pg_class WHERE relname = 'telemetry_raw_0'",
        )
      )[0].pages;
    const before = await fetched();
    await work(transaction);
    return (await fetched()) - before;
  });

test.each(["ASC", "DESC"])("reading a short key %s fetches each long value a few times", async (order) => {
  const series = { entityId: entity.id, key: "n", ...ALL_TIME };
  const pages = await pagesOf(async (sql) =>
    expect(await readHistory(sql, series, 1000, order)).toHaveLength(ROWS),
  );
  expect(pages).toBeGreaterThan(PAGES);
  expect(pages).toBeLessThan(4 * PAGES);
  expect(await pagesOf((sql) => readHistory(sql, series, 1, order))).toBeLessThan(PAGES / 10);
});

test("so does an aggregate", async () => {
  const series = { entityId: entity.id, key: "n", startTs: 0, endTs: ROWS };
  const sum = async (sql) =>
    expect(await readAggregates(sql, series, "SUM", ROWS)).toMatchObject([{ value: 4950 }]);
  expect(await pagesOf(sum)).toBeLessThan(4 * PAGES);
});

test("long values count toward compaction, and a step fetches only those that it moves", async () => {
  expect((await compactionState(database)).openBytes).toBeGreaterThan(ROWS * VALUE_BYTES);
  const slot = await sealSlot(database);
  const step = async (sql) => expect(await compactStep({ transaction: (work) => work(sql) }, slot)).toBe(12);
  expect(await pagesOf(step)).toBeLessThan(PAGES / 4);
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { parseJson } from "../../core/json/parse.js";
import { stringifyJson } from "../../core/json/stringify.js";
import {
  compactionState,
  compactStep,
  emptySlot,
  sealSlot,
} from "../../services/data/telemetry/compaction/round.js";
import { deleteRange } from "../../services/data/telemetry/deletion.js";
import { ALL_TIME, readAggregates, readHistory } from "../../services/data/telemetry/history.js";
import { TelemetryWrites } from "../../services/data/telemetry/writes.js";
import { cleanUp } from "../support/cleanup.js";
import { openStore } from "./database.js";

// These tests take the compactor's steps themselves, so that they can stop it anywhere.
const { database, newEntity } = await openStore();
const connection = await database.connect();
cleanUp(() => connection.close());

async function write(entity, readings, ttlSeconds?) {
  const writes = new TelemetryWrites();
  for (const reading of readings) writes.add({ entity, ...reading, arrivedAt: Date.now(), ttlSeconds });
  await database.transaction((transaction) => writes.flush(transaction));
}

async function compact(steps = Infinity, rows?) {
  await sealSlot(connection);
  const { sealedSlot } = await compactionState(connection);
  for (let step = 0; step < steps; step++) {
    if ((await compactStep(connection, sealedSlot, rows)) === undefined)
      return emptySlot(connection, sealedSlot);
  }
}

const KEYS = ["t", 'odd\t"key\\\n,é'];
const key = fc.constantFrom(...KEYS);
const tenths = fc.integer({ min: -500, max: 500 }).map((n) => (n / 10).toFixed(1));
const anyText = fc.oneof(
  tenths,
  fc.integer().map(String),
  fc.bigInt(-(2n ** 63n), 2n ** 63n).map(String),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
  fc.constantFrom(
    "0.000001",
    "1e-7",
    "9999999999999",
    "0.123456789012",
    "true",
    '"007"',
    '""',
    '"a\\\\\\",}\\n"',
  ),
  fc.json({ maxDepth: 2 }).filter((text) => text !== "null"),
);
const time = fc.integer({ min: -200, max: 3000 });
const ttl = fc.constantFrom(0, 0, 86_400, 31_000_000);
const action = fc.oneof(
  fc.record({
    keys: fc.uniqueArray(key, { minLength: 1 }),
    from: fc.oneof({ weight: 9, arbitrary: time }, { weight: 1, arbitrary: fc.constantFrom(-8e15, 8e15) }),
    gap: fc.integer({ min: 0, max: 5 }),
    count: fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 300, max: 1100 })),
    texts: fc.oneof(fc.array(tenths, { minLength: 1 }), fc.array(anyText, { minLength: 1, maxLength: 4 })),
    ttl,
    steps: fc.constantFrom(0, 1, 2, Infinity, Infinity),
  }),
  fc.record({
    keys: fc.uniqueArray(key, { minLength: 1 }),
    from: time,
    gap: fc.constant(1),
    count: fc.constant(700),
    texts: fc.array(tenths, { minLength: 1 }),
    ttl,
    steps: fc.constant(Infinity),
  }),
  fc.record({ deleted: key, from: time, length: fc.nat(900) }),
);

async function apply(entity, model, { deleted, from, length, keys, gap, count, texts, ttl, steps }) {
  if (deleted) {
    const selection = { entityId: entity.id, keys: [deleted], startTs: from, endTs: from + length };
    await database.transaction((transaction) => deleteRange(transaction, selection));
    for (let ts = from; ts < from + length; ts++) model[deleted].delete(ts);
    return;
  }
  const readings = Array.from({ length: count }, (_, n) => {
    const [ts, value] = [from + n * gap, parseJson(texts[n % texts.length])];
    for (const name of keys) model[name].set(ts, stringifyJson(value));
    return { ts, values: Object.fromEntries(keys.map((name) => [name, value])) };
  });
  await write(entity, readings, ttl);
  if (steps > 0) await compact(steps, 400);
}

const asLines = (points) => points.map(({ ts, value }) => `${ts} ${stringifyJson(value)}`).join("\n");

/** Checks the reads against the model, and gives the aggregates. */
async function expectReads(entity, model, { startTs, length, limit }) {
  const aggregates = [];
  for (const name of KEYS) {
    const all = [...model[name]].sort(([a], [b]) => a - b);
    const lines = (points) => points.map(([ts, text]) => `${ts} ${text}`).join("\n");
    const series = { entityId: entity.id, key: name, startTs, endTs: startTs + length };
    const inside = all.filter(([ts]) => ts >= startTs && ts < series.endTs);
    expect(asLines(await readHistory(database, { ...series, ...ALL_TIME }, 1e6, "ASC"))).toBe(lines(all));
    expect(asLines(await readHistory(database, series, limit, "ASC"))).toBe(lines(inside.slice(0, limit)));
    expect(asLines(await readHistory(database, series, limit, "DESC"))).toBe(
      lines(inside.toReversed().slice(0, limit)),
    );
    const view = await database.query(
      "SELECT ts, value::text, number, time FROM telemetry WHERE entity_id = $1 AND key = $2 ORDER BY ts",
      [entity.id, name],
    );
    expect(lines(view.map(({ ts, value }) => [ts, value]))).toBe(lines(all));

    const [counted] = await readAggregates(database, series, "COUNT", 5000);
    expect(counted?.value ?? 0).toBe(inside.length);
    const numbers = inside.map(([, text]) => Number(text.replace(/^"(\d+)"$/, "$1"))).filter(Number.isFinite);
    const [highest] = await readAggregates(database, series, "MAX", 5000);
    expect(Number(highest?.value ?? -Infinity)).toBe(Math.max(...numbers));
    for (const aggregate of ["MIN", "AVG", "SUM"])
      aggregates.push(asLines(await readAggregates(database, series, aggregate, 170)));
  }
  return aggregates;
}

test("reads agree with a plain model before, during and after compaction", async () => {
  const read = fc.record({ startTs: time, length: fc.nat(3000), limit: fc.integer({ min: 1, max: 1200 }) });
  await fc.assert(
    fc.asyncProperty(fc.array(action, { minLength: 3, maxLength: 9 }), read, async (actions, range) => {
      const [entity, model] = [await newEntity(), Object.fromEntries(KEYS.map((name) => [name, new Map()]))];
      for (const next of actions) await apply(entity, model, next);
      const before = await expectReads(entity, model, range);
      await compact();
      await compact();
      expect(await database.query("SELECT FROM telemetry_raw")).toEqual([]);
      expect(await expectReads(entity, model, range)).toEqual(before);
    }),
    {
      seed: Number(process.env.FUZZ_SEED ?? 1),
      numRuns: Number(process.env.FUZZ_RUNS ?? 15),
      endOnFailure: true,
    },
  );
});

test("writers that name the same keys in opposite orders do not deadlock", async () => {
  const entity = await newEntity();
  const members = Array.from({ length: 1500 }, (_, n) => [`k${n}`, n]);
  for (let ts = 0; ts < 3; ts++) {
    const orders = [members, members.toReversed()];
    await Promise.all(orders.map((order) => write(entity, [{ ts, values: Object.fromEntries(order) }])));
  }
  const latest = await database.query(
    "SELECT ts, count(*) FROM telemetry_latest WHERE entity_id = $1 GROUP BY ts",
    [entity.id],
  );
  expect(latest).toEqual([{ ts: 2, count: 1500 }]);
  await compact();
});

test("a slow device ends with full chunks", async () => {
  const entity = await newEntity();
  for (let round = 0; round < 45; round++) {
    await write(
      entity,
      Array.from({ length: 25 }, (_, n) => ({ ts: (round * 25 + n) * 60_000, values: { t: n } })),
    );
    await compact();
  }
  const chunks = await database.query(
    "SELECT count FROM telemetry_chunk WHERE entity_id = $1 ORDER BY last_ts",
    [entity.id],
  );
  expect(chunks[0].count).toBe(480);
  expect(chunks.length).toBeLessThanOrEqual(5);
  expect(chunks.reduce((sum, { count }) => sum + count, 0)).toBe(45 * 25);
});

test("noisy one-decimal readings with jittered times take under 6 bytes a point", async () => {
  await database.query("TRUNCATE telemetry_chunk");
  const noise = fc.sample(fc.noBias(fc.nat(999)), { seed: 1, numRuns: 20_011 });
  let drawn = 0;
  const draw = () => noise[drawn++ % noise.length];
  const entities = await Promise.all(Array.from({ length: 5 }, newEntity));
  for (let round = 0; round < 4; round++) {
    for (const entity of entities) {
      const readings = Array.from({ length: 2500 }, (_, n) => ({
        ts: 1.8e12 + (round * 2500 + n) * 10_000 + draw(),
        values: {
          temperature: (150 + (draw() % 150)) / 10,
          humidity: draw() / 10,
          pressure: (9800 + (draw() % 500)) / 10,
        },
      }));
      await write(entity, readings);
    }
    await compact();
  }
  const [{ bytes }] = await database.query(
    `SELECT sum(pg_total_relation_size(relid))::bigint AS bytes
     FROM unnest('{telemetry_raw,telemetry_chunk}'::regclass[]) parent, pg_partition_tree(parent)`,
  );
  expect(await database.query("SELECT sum(count) FROM telemetry_chunk")).toEqual([{ sum: 150_000 }]);
  expect(bytes / 150_000).toBeLessThan(6);
});

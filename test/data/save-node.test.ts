import { expect, test } from "vitest";
import { Message } from "../../core/message.js";
import { readSettings } from "../../core/settings.js";
import { Metrics } from "../../platform/observability/metrics.js";
import { Batch } from "../../rule-engine/batch.js";
import { saveTimeseries } from "../../rule-engine/nodes/device/save-timeseries.js";
import { openStore } from "./database.js";

const { database, newEntity } = await openStore();
const services = { metrics: new Metrics(), settings: readSettings({}, {}) };

/** Runs messages of the times 1000, 1500 and 2000, which arrived at ten times that, through the node. */
async function stored(configuration, metadata = {}, data = '{"a":1}', times = [1000, 1500, 2000]) {
  const originator = await newEntity();
  const handle = saveTimeseries.create(saveTimeseries.config.parse(configuration), {
    services,
    wired: new Set(),
  });
  await database.transaction(async (transaction) => {
    const batch = new Batch(transaction, services);
    for (const ts of times) {
      const fields = {
        id: `m${ts}`,
        ts: ts * 10,
        type: "POST_TELEMETRY_REQUEST",
        originator,
        dataType: "JSON",
        data,
      };
      await handle(new Message({ ...fields, metadata: { ts: String(ts), ...metadata } }), batch);
    }
    await batch.flush();
  });
  const [row] = await database.query(
    `SELECT coalesce(json_agg(ts ORDER BY ts), '[]') AS history, (max(expires_at) - now_ms() + 600000) / 86400000 AS days,
       (SELECT max(ts) FROM telemetry_latest WHERE entity_id = $1) AS latest
     FROM telemetry_raw WHERE entity_id = $1`,
    [originator.id],
  );
  return row;
}

const processing = (type, more = {}) => ({ processingSettings: { type, ...more } });

test.each([
  [{}, { history: [1000, 1500, 2000], latest: 2000 }],
  [{ useServerTs: true }, { history: [10_000, 15_000, 20_000], latest: 20_000 }],
  [{ skipLatestPersistence: true }, { history: [1000, 1500, 2000], latest: null }],
  [{ defaultTTL: 86_400 }, { days: 1 }],
  [processing("WEBSOCKETS_ONLY"), { history: [], latest: null }],
  [processing("DEDUPLICATE", { deduplicationIntervalSecs: 1 }), { history: [1000, 2000], latest: 2000 }],
  [
    processing("ADVANCED", { timeseries: { type: "SKIP" }, latest: { type: "DEDUPLICATE" } }),
    { history: [], latest: 1000 },
  ],
])("the save time series node with %j", async (configuration, expected) => {
  expect(await stored(configuration)).toMatchObject(expected);
});

test.each([
  ['{"ts":1700000000000,"values":{"a":1}}', [1_700_000_000_000]],
  ['[{"ts":"2023-11-14T22:13:20Z","values":{"a":1}},{"a":2}]', [1000, 1_700_000_000_000]],
  ['{"ts":5,"values":6}', [1000]],
  ["[]", []],
])("it reads %s as a telemetry upload", async (data, history) => {
  expect(await stored({}, {}, data, [1000])).toMatchObject({ history });
});

test.each([
  ['{"ts":"noon","values":{"a":1}}', /noon/],
  ['[{"a":1},7]', /1 of 2 elements cannot be stored/],
  ['[{"":1}]', /cannot be stored/],
])("it refuses %s", async (data, cause) => {
  await expect(stored({}, {}, data)).rejects.toThrow(cause);
});

test("metadata.TTL wins over defaultTTL, and must be a number", async () => {
  expect(await stored({ defaultTTL: 86_400 }, { TTL: "259200" })).toMatchObject({ days: 3 });
  await expect(stored({}, { TTL: "long" })).rejects.toThrow('metadata.TTL is "long"');
});

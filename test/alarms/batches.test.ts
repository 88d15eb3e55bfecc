import { randomUUID } from "node:crypto";
import { pino } from "pino";
import { expect, test, vi } from "vitest";
import { Message } from "../../core/message.js";
import { readSettings } from "../../core/settings.js";
import { Bus } from "../../platform/bus.js";
import { Metrics } from "../../platform/observability/metrics.js";
import { Database } from "../../platform/postgres/database.js";
import { createSchemaAt, migrate, migrationFiles } from "../../platform/postgres/migrate.js";
import { chainDefinition } from "../../rule-engine/definition.js";
import { createWorker } from "../../rule-engine/engine.js";
import { assembleServices } from "../../server/services.js";
import { defaultTenant } from "../../services/accounts/tenants/tenants.js";
import { chain } from "../rules/support.js";
import { cleanUp } from "../support/cleanup.js";
import { ROOT } from "../support/process.js";
import { createDatabase } from "../support/stores.js";
import { compare, lasting, over, times, under, when } from "./support.js";

// The worker without a server, so that the test decides what a batch holds.
const log = pino({ level: "silent" });
const database = new Database(await createDatabase());
cleanUp(() => database.close());
const folder = `${ROOT}migrations`;
const released = (await migrationFiles(folder))
  .map((file) => parseInt(file))
  .filter((number) => number <= 36);
await database.transaction((transaction) => createSchemaAt(transaction, folder, released));
const { tenantId } = await defaultTenant(database);

async function entities(type, count) {
  const ids = Array.from({ length: count }, () => randomUUID());
  await database.query("INSERT INTO entity (id, type, tenant_id) SELECT unnest($1::uuid[]), $2, $3", [
    ids,
    type,
    tenantId,
  ]);
  return ids;
}

async function fleet(count, alarm, chainId?) {
  const [[profileId], ids] = [await entities("DEVICE_PROFILE", 1), await entities("DEVICE", count)];
  const details = {
    profileData: { alarms: alarm ? [{ alarmType: "Hot", ...alarm }] : [] },
    defaultRuleChainId: { id: chainId },
  };
  await database.query(
    "INSERT INTO device_profile (id, tenant_id, name, is_default, details) VALUES ($1::uuid, $2, $1::text, false, $3)",
    [profileId, tenantId, details],
  );
  await database.query(
    "INSERT INTO device (id, tenant_id, profile_id, name) SELECT id, $2, $3, id::text FROM unnest($1::uuid[]) id",
    [ids, tenantId, profileId],
  );
  return ids;
}

const [counted] = await fleet(1, { createRules: { MAJOR: over(30, times(3)) } });
await database.query("INSERT INTO rule_state VALUES ($1, $2, $3, $4)", [
  tenantId,
  `chain/default/node/"alarms"/${counted}/Hot`,
  '{"streaks":{"MAJOR":{"count":2,"sinceTs":1,"sinceNow":1,"isMet":false}}}',
  Date.now() + 1e9,
]);
await migrate(database, folder, log);

const [withNode] = await entities("RULE_CHAIN", 1);
await database.query(
  `INSERT INTO rule_chain (id, tenant_id, chain_id, name, is_root, definition, secrets) VALUES ($1, $2, 'node', 'node', false, $3, '{}')`,
  [
    withNode,
    tenantId,
    chainDefinition.parse(
      chain(
        { rules: ["profileAlarms", {}], save: ["saveTimeseries", {}], end: ["end", {}] },
        ["rules>save", "rules>end:Alarm Created", "rules>end:Alarm Updated"],
        { id: "node" },
      ),
    ),
  ],
);
await database.query("INSERT INTO rule_revision VALUES ($1, 1)", [tenantId]);

const { rules: engineRules } = await assembleServices({
  settings: readSettings({}, { TIDEGATE_BATCH_BUDGET_MS: "10000" }),
  secretKey: "test",
  log,
  metrics: new Metrics(),
  database,
  bus: new Bus(log),
  teardown: { add: () => {} },
});
const worker = await createWorker(engineRules);

let clock = Date.now() - 3_600_000;
const reading = (id, t, ts = ++clock) =>
  new Message({
    id: randomUUID(),
    ts: ++clock,
    type: "POST_TELEMETRY_REQUEST",
    originator: { tenantId, entityType: "DEVICE", id },
    metadata: { ts: String(ts) },
    dataType: "JSON",
    data: JSON.stringify({ t }),
  });

/** Gives the number of statements, without those that only show PostgreSQL that a long batch is alive. */
const runBatch = (messages, resume?) =>
  database.transaction(async (transaction) => {
    const query = vi.spyOn(transaction, "query");
    const deliveries = messages.map((message) => ({ message, resume }));
    await worker.handle({ deliveries, unreadable: [], onWriting: () => {} }, transaction);
    return query.mock.calls.filter(([text]) => text !== "SELECT").length;
  });

const alarmsOf = (ids) =>
  database.query(
    `SELECT severity, start_ts, end_ts, clear_ts > 0 AS cleared, details FROM alarm
     WHERE originator_id = ANY($1) ORDER BY start_ts, clear_ts = 0`,
    [ids],
  );

test("a count that the first release stored goes on", async () => {
  await runBatch([reading(counted, 40)]);
  expect(await alarmsOf([counted])).toHaveLength(1);
  expect(await database.query("SELECT key FROM rule_state")).toEqual([]);
});

const limit = { sourceType: "CURRENT_DEVICE", sourceAttribute: "limit", inherit: true };
const RULES = {
  createRules: {
    CRITICAL: over(35, lasting(1, "DAYS")),
    MAJOR: when(compare("GREATER", 30, limit), { alarmDetails: "It is ${t}" }),
  },
  clearRule: under(20),
  propagate: true,
};

test.each([
  ["normal readings", [10, 11], 0, undefined],
  ["every device over its limit", [40, 41], 1, undefined],
  ["alarms that come and go", [40, 10], 2, undefined],
  ["a node that routes the outcomes", [40, 41], 1, withNode],
])("%s take as many statements for 1,000 messages as for 10", async (_name, values, alarmsEach, chainId) => {
  const statements = [];
  for (const size of [10, 1000]) {
    const ids = await fleet(size / 2, RULES, chainId);
    const ts = clock;
    const round = () => runBatch(values.flatMap((t) => ids.map((id) => reading(id, t, ts))));
    statements.push([await round(), await round()]);
    expect(await alarmsOf(ids)).toHaveLength(alarmsEach * ids.length);
  }
  expect(statements[1]).toEqual(statements[0]);
  expect(await database.query("SELECT error FROM dead_letter")).toEqual([]);
});

test("devices without rules cost one statement, and leave no state", async () => {
  const ids = await fleet(100, null);
  const [asset] = await entities("ASSET", 1);
  const ofAsset = reading(asset, 40).with({ originator: { tenantId, entityType: "ASSET", id: asset } });
  expect(await runBatch(ids.map((id) => reading(id, 40)))).toBe((await runBatch([ofAsset])) + 1);
  expect(await database.query("SELECT FROM alarm_rule_state WHERE device_id = ANY($1)", [ids])).toEqual([]);
});

test("in a batch of several profiles, each device keeps its own name, label, customer and count", async () => {
  const rule = { alarmType: 'Hot\n"\\', createRules: { MAJOR: over(30, times(2)) } };
  const ruled = [...(await fleet(4, rule)), ...(await fleet(4, rule))];
  const ids = [...(await fleet(2, null)), ...ruled];
  const customers = await entities("CUSTOMER", ruled.length);
  const due = ruled.map((id, n) => ({
    id,
    name: id,
    label: n % 3 ? `label ${n}` : null,
    customer: n % 4 ? customers[n] : null,
  }));
  for (const { id, label, customer } of due) {
    await database.query("UPDATE device SET label = $2 WHERE id = $1", [id, label]);
    await database.query("UPDATE entity SET customer_id = $2 WHERE id = $1", [id, customer]);
  }
  const calm = [ruled[2], ruled[5]];
  await runBatch(ids.map((id) => reading(id, calm.includes(id) ? 10 : 40)));
  await runBatch(ids.map((id) => reading(id, 40)));

  const events = await database.query(
    "SELECT delivery->'message'->>'data' AS data FROM queue_inbox WHERE delivery->'message'->'originator'->>'id' = ANY($1) ORDER BY id",
    [ids],
  );
  const raised = events.map(({ data }) => {
    const { originator, originatorName: name, originatorLabel: label, customerId } = JSON.parse(data);
    return { id: originator.id, name, label, customer: customerId?.id ?? null };
  });
  expect(raised).toEqual(due.filter(({ id }) => !calm.includes(id)));
});

test("late and timely readings end in the same alarms in one batch as one by one, with the node or without", async () => {
  const rules = { createRules: { CRITICAL: over(35, times(2)), MAJOR: over(30) }, clearRule: under(20) };
  let seed = 7;
  const random = (below) => (seed = (seed * 48_271) % 2_147_483_647) % below;
  const start = clock - 100_000;
  const script = Array.from({ length: 60 }, (_, n) => [random(60), start + n * 100 - (random(4) ? 0 : 250)]);
  const results = [];
  for (const [chainId, isOneByOne] of [
    [undefined, false],
    [undefined, true],
    [withNode, false],
  ]) {
    const [id] = await fleet(1, rules, chainId);
    const messages = script.map(([t, ts]) => reading(id, t, ts));
    for (const batch of isOneByOne ? messages.map((one) => [one]) : [messages]) await runBatch(batch);
    const events = await database.query(
      "SELECT delivery->'message'->>'type' AS type FROM queue_inbox WHERE delivery->'message'->'originator'->>'id' = $1 ORDER BY id",
      [id],
    );
    results.push({ alarms: await alarmsOf([id]), events });
  }
  expect(results[0].alarms.length).toBeGreaterThan(3);
  expect(results.slice(1)).toEqual([results[0], results[0]]);
});

test("a timer of the first release ends its duration, though the node that it names has gone", async () => {
  const [id] = await fleet(1, { createRules: { MAJOR: over(30, lasting(1, "MINUTES")) } });
  await runBatch([reading(id, 40)]);
  const streaks = { MAJOR: { count: 0, sinceTs: clock, sinceNow: Date.now() - 60_000, isMet: false } };
  await database.query("UPDATE alarm_rule_state SET state = $2 WHERE device_id = $1", [
    id,
    { alarms: { Hot: { streaks } } },
  ]);
  await runBatch([reading(id).with({ type: "ALARM_RULE_TIMER", ts: Date.now() })], {
    chainId: "default",
    nodeId: "alarms",
  });
  expect(await alarmsOf([id])).toHaveLength(1);
  expect(await database.query("SELECT error FROM dead_letter")).toEqual([]);
});

test("a schedule follows the wall clock on the day that it changes, and closed hours break a duration", async () => {
  const hours = { startsOn: 9 * 3_600_000, endsOn: 17 * 3_600_000 };
  const schedule = { type: "SPECIFIC_TIME", timezone: "Europe/Berlin", daysOfWeek: [], ...hours };
  const [id] = await fleet(1, { createRules: { MAJOR: over(30, { schedule, ...lasting(30, "MINUTES") }) } });
  const moments = ["30T16:50+01:00", "31T09:00+02:00", "31T09:29+02:00", "31T09:30+02:00"].map((time) =>
    Date.parse(`2024-03-${time}`),
  );
  await runBatch(moments.map((ts) => reading(id, 40, ts)));
  expect(await alarmsOf([id])).toMatchObject([{ start_ts: moments[3] }]);
});

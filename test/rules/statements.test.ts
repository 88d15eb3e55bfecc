import { expect, test } from "vitest";
import { asMessage } from "../../core/message.js";
import { NODE_TYPES } from "../../rule-engine/nodes/index.js";
import { over } from "../alarms/support.js";
import { SAMPLES } from "./node-samples.js";
import { chain } from "./support.js";
import { startWorker } from "./worker.js";

// On a busy machine, a run that counts as long would ask whether its chain has changed.
const { database, services, addTenant, run, runIn } = await startWorker({
  TIDEGATE_BATCH_BUDGET_MS: "10000",
  TIDEGATE_SCRIPT_TIMEOUT_MS: "2000",
});

const cases = [...NODE_TYPES.keys()].flatMap((type) =>
  [SAMPLES[type] ?? {}].flat().map((sample, at) => ({ ...sample, type, name: `${type} ${at + 1}` })),
);
const chainIdOf = ({ name }) => name.replace(/\W/g, "-");

const FURNISH = chain(
  {
    assign: ["assignToCustomer", { customerNamePattern: "customer ${n}", createCustomerIfNotExists: true }],
    save: ["saveTimeseries", {}],
    limit: ["saveAttributes", {}],
    cache: ["cacheSet", { items: [{ level: "global", key: "t/${metadata.n}", value: "1" }] }],
    alarm: ["createAlarm", { alarmType: "Hot" }],
    relate: [
      "createRelation",
      {
        direction: "TO",
        entityType: "ASSET",
        entityNamePattern: "asset ${n}",
        createEntityIfNotExists: true,
        changeOriginatorToRelatedEntity: true,
      },
    ],
  },
  ["assign>save", "save>cache", "cache>alarm", "assign>relate", "assign>limit"],
);

async function furnishedTenant(size) {
  const tenant = await addTenant(size);
  const { tenantId, profileId, devices, addChain, delivery } = tenant;
  const pressure = JSON.parse(JSON.stringify(over(30)).replaceAll('"t"', '"pressure"'));
  await database.query(
    "UPDATE device_profile SET details = jsonb_set(details, '{profileData,alarms}', $2) WHERE id = $1",
    [profileId, JSON.stringify([{ alarmType: "Pressure", createRules: { MAJOR: pressure } }])],
  );
  await services.integrations.put(
    { tenantId, kind: "integration", name: "meters" },
    {
      enabled: false,
      admission: { open: true },
      port: 20_000 + size,
      uplink: { script: "return []" },
      downlink: { script: "return {data: msg}" },
    },
  );
  await addChain("furnish", FURNISH);
  for (const { type, config = {}, others, edges, isImported, name } of cases) {
    const definition = chain({ node: [type, config], ...others }, edges);
    if (isImported) definition.metadata.nodes[0].thingsboard = { type: "org.thingsboard.rule.engine.Node" };
    await addChain(chainIdOf({ name }), definition);
  }
  const { left } = await run(devices.map((_, n) => delivery("furnish", n, { t: 1, limit: 5 })));
  const from = (node) => left.filter((one) => one.node === node).map(({ message }) => message);
  const [alarms, assets] = [from("alarm"), from("relate")];
  const facts = devices.map((_, n) => ({
    alarm: { tenantId, entityType: "ALARM", id: JSON.parse(alarms[n].data).id.id },
    asset: assets[n].originator,
  }));
  return { ...tenant, facts };
}

const tenants = [await furnishedTenant(10), await furnishedTenant(1000)];
await database.query("DELETE FROM queue_inbox; ANALYZE");

/** Rows that this connection has changed, by table. Outside calls share rows, so they are counted too. */
async function changedRows(transaction) {
  const rows = await transaction.query(
    `SELECT relname, n_tup_ins + n_tup_upd + n_tup_del AS rows FROM pg_stat_xact_user_tables
     UNION ALL SELECT 'calls', coalesce(sum(waiting), 0) FROM rule_call_set`,
  );
  return Object.fromEntries(rows.map(({ relname, rows: count }) => [relname, count]));
}

/** Runs a message of each device through the sample, then those that come back from a wait, and takes it all back. */
const trial = (sample, { facts, delivery }) =>
  database.transaction(async (transaction) => {
    const { data = () => ({ t: 2 }), fields = () => ({}), first: nodeId = "node" } = sample;
    const deliveries = facts.map((device, n) => {
      const { resume, ...rest } = fields(device);
      return delivery(chainIdOf(sample), n, data(device), { ...rest, resume: { nodeId, ...resume } });
    });
    await transaction.query("SAVEPOINT trial");
    const before = await changedRows(transaction);
    const rounds = [await runIn(transaction, deliveries)];
    const after = await changedRows(transaction);
    const waiting = await transaction.query(
      "SELECT delivery FROM queue_inbox WHERE delivery -> 'resume' -> 'wait' IS NOT NULL ORDER BY id",
    );
    const back = waiting.map(({ delivery: { message, resume } }) => ({
      message: asMessage(message),
      resume,
    }));
    if (back.length > 0) rounds.push(await runIn(transaction, back));
    const letters = await transaction.query("SELECT DISTINCT error FROM dead_letter LIMIT 3");
    await transaction.query("ROLLBACK TO trial");
    return {
      letters,
      statements: rounds.flatMap(({ statements }) => statements),
      left: rounds.flatMap(({ left }) => left.filter(({ node }) => node === "node")),
      changed: Object.fromEntries(Object.keys(after).map((table) => [table, after[table] - before[table]])),
    };
  });

test.each(cases)("$name takes no more statements for 1,000 messages than for 10", async (sample) => {
  const counted = [];
  for (const tenant of tenants) {
    const size = tenant.devices.length;
    const { letters, statements, left, changed } = await trial(sample, tenant);
    expect(letters, "node-samples.ts needs a configuration with which this node does its work").toEqual([]);
    const done = left.filter(({ relation }) => relation === (sample.leaves ?? relation)).length;
    // A message that has not left must wait somewhere.
    const kept = sample.leaves ? 0 : Math.max(...Object.values(changed));
    expect(Math.max(done, kept)).toBeGreaterThanOrEqual(sample.isSilent ? 1 : size);
    if (sample.writes) expect(changed[sample.writes]).toBeGreaterThanOrEqual(size);
    counted.push(statements);
  }
  const [few, many] = counted;
  const repeated = many.find((text) => many.filter((other) => other === text).length > few.length);
  expect(many.length, repeated).toBeLessThanOrEqual(few.length);
});

test("every sample is of a node that exists", () => {
  expect(Object.keys(SAMPLES).filter((type) => !NODE_TYPES.has(type))).toEqual([]);
});

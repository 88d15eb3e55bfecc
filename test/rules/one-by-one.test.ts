import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { ROOT } from "../support/process.js";
import { checkAsync } from "../support/property.js";
import { ALARM_RULES, chains } from "./random-chains.js";
import { chain } from "./support.js";
import { startWorker } from "./worker.js";

// New ids rise, so that "the first related entity" is the same one in both runs.
vi.mock(import("node:crypto"), async (original) => {
  let count = 0;
  const randomUUID = () => `00000000-0000-4000-8000-${String(++count).padStart(12, "0")}`;
  return { ...(await original()), randomUUID };
});

const { database, addTenant, run, runIn } = await startWorker({
  TIDEGATE_RULE_MODULES: `${ROOT}test/rules/sql-module.js`,
});
const { profileId, devices, addChain, delivery } = await addTenant(5);
const START = Date.now() - 60_000;

await database.query(
  "UPDATE device_profile SET details = jsonb_set(details, '{profileData,alarms}', $2) WHERE id = $1",
  [profileId, JSON.stringify(ALARM_RULES)],
);
const asset = { entityType: "ASSET", entityNamePattern: "asset ${k}", createEntityIfNotExists: true };
await addChain(
  "furnish",
  chain(
    {
      assign: ["assignToCustomer", { customerNamePattern: "customer ${k}", createCustomerIfNotExists: true }],
      relate: ["createRelation", { direction: "TO", ...asset }],
      save: ["saveTimeseries", {}],
      limit: ["saveAttributes", {}],
    },
    ["assign>relate", "relate>save", "save>limit"],
  ),
);
await run(
  [0, 1, 2].map((n) =>
    delivery("furnish", n, { t: 3 * n, limit: 5 }, { ts: START, metadata: { k: `${n % 2}` } }),
  ),
);
// Messages of a device that was deleted can still be in the queue.
await database.query("DELETE FROM entity WHERE id = $1", [devices[4].id]);
await database.query("DELETE FROM queue_inbox");

const small = fc.nat(9);
const messages = fc.array(
  fc.record({
    n: fc.nat(4),
    k: fc.nat(3),
    data: fc.record({ t: small, u: small, limit: small, key1: small, key2: small }, { requiredKeys: [] }),
    // A replayed message is older than those before it, and a reading may be older than its message.
    delayMs: fc.constantFrom(0, 0, 0, 450, 9000),
    ageMs: fc.constantFrom(0, 0, 0, 100, 700),
  }),
  { minLength: 8, maxLength: 20, size: "max" },
);

const STATE = {
  attributes: "SELECT * FROM attribute ORDER BY entity_id, scope, key",
  floors: "SELECT * FROM attribute_floor ORDER BY entity_id, scope, key",
  latest: "SELECT * FROM telemetry_latest ORDER BY entity_id, key",
  history: "SELECT entity_id, ts, data FROM telemetry_raw ORDER BY entity_id, write_order",
  entities: "SELECT id, type, customer_id, version FROM entity WHERE type <> 'RULE_CHAIN' ORDER BY id",
  relations: "SELECT * FROM relation ORDER BY from_id, to_id, type",
  alarms: "SELECT * FROM alarm ORDER BY id",
  alarmLists: "SELECT alarm_id, entity_id FROM alarm_entity ORDER BY 1, 2",
  // A batch keeps the outcomes that no node has routed by its end, and a row for a device that it only met.
  ruleState: `SELECT device_id, state::jsonb - 'unrouted' AS state FROM alarm_rule_state WHERE state::text <> '{}' ORDER BY 1`,
  nodeState: "SELECT * FROM rule_state ORDER BY key",
  channels: "SELECT count(*) FROM channel_message",
  letters: "SELECT error, delivery FROM dead_letter ORDER BY position",
  events:
    "SELECT delivery::jsonb #- '{message,id}' AS event FROM queue_inbox WHERE delivery -> 'resume' IS NULL ORDER BY id",
  waits: "SELECT delivery FROM queue_inbox WHERE delivery -> 'resume' IS NOT NULL ORDER BY id",
};

/** Numbers the ids in the order in which they appear, and drops the times that keep new entities apart. */
function comparable(state) {
  const numbers = new Map();
  const text = JSON.stringify(state)
    .replace(
      /0{8}-0000-.000-8000-\d{12}/g,
      (id) => numbers.get(id) ?? numbers.set(id, `#${numbers.size}`).get(id),
    )
    .replace(/(createdTime\\*":)\d+/g, (_, key) => `${key}0`)
    // An alarm that was read back has this key in another place.
    .replace(/\\+"propagateRelationTypes\\+":\[\],/g, "");
  return JSON.parse(text);
}

/** All that these batches show and leave behind. It is then taken back. */
const outcomeOf = (batches) =>
  database.transaction(async (transaction) => {
    await transaction.query("SAVEPOINT trial");
    const state = { left: [] };
    for (const deliveries of batches) {
      const { left, statements } = await runIn(transaction, deliveries);
      // A refused batch is halved, and would pass for a whole one.
      expect(statements.filter((text) => text.startsWith("ROLLBACK"))).toEqual([]);
      state.left.push(...left);
    }
    for (const [name, query] of Object.entries(STATE)) state[name] = await transaction.query(query);
    await transaction.query("ROLLBACK TO trial");
    return comparable(state);
  });

test("any chain over any messages ends in the same state in one batch as one by one", async ({
  onTestFinished,
}) => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  const filled = new Set();
  let count = 0;
  await checkAsync(
    fc.asyncProperty(fc.noBias(chains), fc.noBias(messages), async (definition, list) => {
      const chainId = `chain-${count++}`;
      await addChain(chainId, definition);
      const deliveries = list.map(({ n, k, data, delayMs, ageMs }, at) => {
        const ts = START + 100 * at - delayMs;
        const metadata = { k: `${k}`, ts: `${ts - ageMs}`, from: `${ts - 1000}`, to: `${ts + 200}` };
        return delivery(chainId, n, data, { ts, metadata });
      });
      const alone = await outcomeOf(deliveries.map((one) => [one]));
      expect(await outcomeOf([deliveries])).toEqual(alone);
      for (const [name, rows] of Object.entries(alone)) if (rows.length > 0) filled.add(name);
      await database.query("DELETE FROM entity WHERE type = 'RULE_CHAIN'");
    }),
    30,
  );
  expect(filled).toEqual(new Set(["left", ...Object.keys(STATE)]));
}, 600_000);

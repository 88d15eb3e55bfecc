import { expect, test } from "vitest";
import { compactStep, emptySlot, sealSlot } from "../../services/data/telemetry/compaction/round.js";
import { ROOT } from "../support/process.js";
import { chain, transform } from "./support.js";
import { startWorker } from "./worker.js";

const { database, services, addTenant, run } = await startWorker({
  TIDEGATE_RULE_MODULES: `${ROOT}test/rules/sql-module.js`,
});

let chainCount = 0;

/** Sends a message of each of these devices through the nodes in turn, as one batch. `ends` left the last one. */
async function through({ addChain, delivery }, nodes, numbers, dataOf = (n) => ({ t: n }), fields = {}) {
  const chainId = `chain-${chainCount++}`;
  const edges = nodes.slice(1).flatMap((_, at) => [`${at}>${at + 1}`, `${at}>${at + 1}:Created`]);
  await addChain(chainId, chain({ ...nodes }, edges));
  const { left, statements } = await run(numbers.map((n, at) => delivery(chainId, n, dataOf(n, at), fields)));
  expect(left.filter(({ relation }) => relation === "Failure")).toEqual([]);
  const ends = left.filter(({ node }) => node === `${nodes.length - 1}`).map(({ message }) => message);
  return { ends, statements };
}

const upTo = (count) => [...Array(count).keys()];
const fetchLimit = ["fetchAttributes", { serverAttributeNames: ["limit"] }];

// No template can foresee these names: they do not exist before the script has run.
const NAMING = transform("metadata.made = 'made ' + metadata.n; return {msg, metadata, msgType};");
const madeAsset = { entityType: "ASSET", entityNamePattern: "${made}" };
const madeKey = [{ level: "global", key: "${metadata.made}/t" }];

const furnished = [];
for (const size of [10, 300]) {
  const tenant = await addTenant(size);
  const nodes = [
    NAMING,
    ["cacheSet", { items: [{ ...madeKey[0], value: "${msg.t}" }] }],
    ["saveAttributes", {}],
    [
      "createRelation",
      { ...madeAsset, createEntityIfNotExists: true, changeOriginatorToRelatedEntity: true },
    ],
    ["saveAttributes", {}],
  ];
  await through(tenant, nodes, upTo(size), (n) => ({ t: n, limit: n, [`made ${n}`]: n }));
  furnished.push(tenant);
}

test.for([
  ["an entity", [["changeOriginator", { originatorSource: "ENTITY", ...madeAsset }], fetchLimit]],
  ["an attribute", [["fetchAttributes", { serverAttributeNames: ["${made}"] }]]],
  ["a cached value", [["cacheGet", { keys: madeKey, outputMode: 0 }]]],
  [
    "a prefix in the cache",
    [["cacheGet", { keys: [{ level: "global", key: "${metadata.made}/*" }], outputMode: 0 }]],
  ],
])("%s that a script names is read in sets", async ([, nodes]) => {
  const counts = [];
  for (const tenant of furnished) {
    const numbers = upTo(tenant.devices.length);
    const { ends, statements } = await through(tenant, [NAMING].concat(nodes), numbers);
    expect(ends.map(({ metadata }) => Number(Object.values(metadata).at(-1)))).toEqual(numbers);
    counts.push(statements.length);
  }
  expect(counts[1]).toBe(counts[0]);
});

test("a batch sees what was stored since the one before it", async () => {
  const tenant = await addTenant(2);
  for (const limit of [1, 2]) {
    await services.attributes.save(tenant.devices[1], "SERVER_SCOPE", { limit });
    const { ends } = await through(tenant, [fetchLimit], [1, 1]);
    expect(ends.map(({ metadata }) => metadata.ss_limit)).toEqual([`${limit}`, `${limit}`]);
  }
});

test("values that are too large to load or keep together are still all read, and changed", async () => {
  const tenant = await addTenant(80);
  await database.query(
    `INSERT INTO attribute SELECT id, tenant_id, 1, 'SERVER_SCOPE', 'limit', to_json(name || repeat('.', 500000))
     FROM device WHERE tenant_id = $1`,
    [tenant.tenantId],
  );
  const count = { name: "x", type: "ATTRIBUTE", key: "count", defaultValue: 0 };
  const result = { type: "ATTRIBUTE", key: "count", addToMetadata: true };
  const nodes = [["math", { customFunction: "x + 1", arguments: [count], result }], fetchLimit];
  const { ends } = await through(tenant, nodes, [...upTo(80), 0]);
  expect(ends.map(({ metadata }) => [metadata.ss_limit.split(".", 1)[0], metadata.count])).toEqual([
    ...upTo(80).map((n) => [`device ${n}`, "1"]),
    ["device 0", "2"],
  ]);
});

test("history is the same from chunks, raw rows and the batch, and where there is too much of it to keep", async () => {
  const tenant = await addTenant(2);
  const start = Date.now() - 3_600_000;
  const readings = (from, count) =>
    upTo(count).map((n) => ({ ts: start + from + n, values: { t: from + n } }));
  const save = ["saveTimeseries", {}];
  await through(tenant, [save], [0, 1], (n) => readings(0, n === 0 ? 100 : 12_000));
  const [connection, slot] = [await database.connect(), await sealSlot(database)];
  while ((await compactStep(connection, slot)) !== undefined);
  await emptySlot(connection, slot);
  await connection.close();
  await through(tenant, [save], [0, 1], () => readings(-10, 10));
  const sum = {
    latestTsKeyNames: ["t"],
    fetchMode: "ALL",
    aggregation: "SUM",
    useMetadataIntervalPatterns: true,
    startIntervalPattern: `${start - 5}`,
    endIntervalPattern: `${start + 50}`,
  };
  const data = (_, at) => ({ ts: start + 1, values: { t: 1000 * (at + 1) + 1 } });
  const { ends } = await through(tenant, [save, ["fetchTelemetry", sum]], [0, 1, 0, 1], data);
  const stored = (49 * 50) / 2 - 15;
  expect(ends.map(({ metadata }) => JSON.parse(metadata.t)[0].value - stored)).toEqual([
    1000, 2000, 3000, 4000,
  ]);
});

test("a rule module sees what nodes wrote before it, and they see what it writes", async () => {
  const tenant = await addTenant(1);
  const fetchBoth = ["fetchAttributes", { serverAttributeNames: ["limit"], latestTsKeyNames: ["u"] }];
  const nodes = [
    ["saveTimeseries", {}],
    ["saveAttributes", {}],
    fetchBoth,
    ["createRelation", { entityType: "TENANT" }],
    ["createAlarm", { alarmType: "Hot" }],
    ["sqlRead", {}],
    fetchBoth,
    ["sqlWrite", {}],
    fetchBoth,
    ["buffered", {}],
    fetchBoth,
  ];
  const { ends } = await through(tenant, nodes, [0], () => ({ limit: 1, u: 2 }), { metadata: { k: "7" } });
  expect(ends[0].metadata).toMatchObject({ seen: "1,2,Hot,Contains", ss_limit: "7", u: "7" });
});

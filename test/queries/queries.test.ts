import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { openSocket, signIn } from "../data/live/socket.js";
import { createCustomer } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { numbers, verdict } from "../support/limits.js";

const gateway = await startGateway();
const { api } = gateway;

const customer = await createCustomer(api);
const READINGS = {
  m_1: { t: 9, on: true, mode: "Eco" },
  "m-2": { t: "25.70", on: false, mode: "boost 100%" },
  "m-3": { t: "n/a" },
  "m-4": {},
};
const devices = {};
for (const [name, values] of Object.entries(READINGS)) {
  devices[name] = await api.createDevice({
    name,
    type: "meter",
    customerId: name === "m-2" ? customer.json.id : undefined,
  });
  if (Object.keys(values).length > 0) await gateway.upload(devices[name], { ts: 1000, values });
}
const site = await api.post("/api/asset", { name: "site", type: "building" });
await api.post("/api/relation", { from: site.id, to: devices["m-3"].json.id, type: "Contains" });
await api.post("/api/relation", { from: site.id, to: customer.json.id, type: "Serves" });

const setAttribute = (id, scope, key, value, ts = 5) =>
  gateway.sql(
    `INSERT INTO attribute (entity_id, tenant_id, scope, key, value, last_update_ts)
     SELECT id, tenant_id, $2, $3, $4, $5 FROM entity WHERE id = $1
     ON CONFLICT (entity_id, scope, key) DO UPDATE SET value = excluded.value`,
    [id, scope, key, JSON.stringify(value), ts],
  );
await setAttribute(devices.m_1.id, "CLIENT_SCOPE", "fw", "new", 7);
await setAttribute(devices.m_1.id, "SHARED_SCOPE", "fw", "old");
await setAttribute(site.tenantId.id, "SERVER_SCOPE", "limit", 20);

const isStored = () => expect.poll(() => gateway.sql("SELECT FROM telemetry_latest")).toHaveLength(7);
const field = (key) => ({ type: "ENTITY_FIELD", key });
const series = (key) => ({ type: "TIME_SERIES", key });
const meters = { type: "deviceType", deviceTypes: ["meter"] };
const is = (type, operation, defaultValue, more = {}) => ({
  type,
  operation,
  value: { defaultValue },
  ...more,
});

async function namesOf({ pageLink, ...query }, caller = api) {
  await isStored();
  const whole = { entityFilter: meters, entityFields: [field("name")], ...query };
  const page = await caller.post("/api/entitiesQuery/find", {
    ...whole,
    pageLink: { pageSize: 10, page: 0, sortOrder: { key: field("name") }, ...pageLink },
  });
  if (!pageLink) expect(await caller.post("/api/entitiesQuery/count", whole)).toBe(page.data.length);
  return page.data.map(({ latest }) => latest.ENTITY_FIELD.name.value);
}
const token = await signIn(gateway);
const connect = () => openSocket(gateway, `/api/ws?token=${token}`);

/** Bare entities: through the API they would take minutes. */
async function seedEntities(entityType, count, tenantId) {
  await gateway.sql(
    "INSERT INTO entity (id, type, tenant_id) SELECT gen_random_uuid(), $1, $2 FROM generate_series(1, $3)",
    [entityType, tenantId, count],
  );
  await gateway.sql("ANALYZE entity");
}

test.each([
  [{ type: "singleEntity", singleEntity: site.id }, ["site"]],
  [{ type: "entityList", entityType: "DEVICE", entityList: [devices["m-4"].id, site.id.id] }, ["m-4"]],
  [{ type: "entityName", entityType: "DEVICE", entityNameFilter: "M_" }, ["m_1"]],
  [{ type: "entityType", entityType: "CUSTOMER" }, [customer.json.title]],
  [{ type: "deviceType", deviceType: "meter", deviceNameFilter: "%3" }, ["m-3"]],
  [{ type: "assetType", assetTypes: ["building"] }, ["site"]],
  [
    { type: "relationsQuery", rootEntity: site.id, direction: "FROM", filters: [] },
    [customer.json.title, "m-3"],
  ],
  [{ type: "relationsQuery", rootEntity: site.id, direction: "TO" }, []],
  [
    { type: "deviceSearchQuery", rootEntity: site.id, relationType: "Contains", deviceTypes: ["meter"] },
    ["m-3"],
  ],
])("entity filter %#", async (entityFilter, names) => {
  expect(await namesOf({ entityFilter })).toEqual(names);
});

const limit = (dynamicValue) =>
  is("NUMERIC", "GREATER", 0, {
    value: { defaultValue: 0, dynamicValue: { sourceAttribute: "limit", ...dynamicValue } },
  });

test.each([
  [series("t"), is("NUMERIC", "GREATER", 9), ["m-2"]],
  [series("t"), is("NUMERIC", "LESS_OR_EQUAL", 9), ["m_1"]],
  [series("t"), is("NUMERIC", "NOT_EQUAL", 25.7), ["m_1"]],
  [series("t"), limit({ sourceType: "CURRENT_TENANT" }), ["m-2"]],
  [series("t"), limit({ sourceType: "CURRENT_USER", inherit: true }), ["m-2"]],
  [series("t"), limit({ sourceType: "CURRENT_USER" }), ["m-2", "m_1"]],
  [series("on"), is("BOOLEAN", "NOT_EQUAL", true), ["m-2"]],
  [series("mode"), is("STRING", "EQUAL", "eco"), []],
  [series("mode"), is("STRING", "IN", "ECO, 'off'", { ignoreCase: true }), ["m_1"]],
  [series("mode"), is("STRING", "NOT_IN", "Eco"), ["m-2"]],
  [series("mode"), is("STRING", "ENDS_WITH", "%"), ["m-2"]],
  [series("mode"), is("STRING", "NOT_CONTAINS", "boost"), ["m_1"]],
  [{ type: "ATTRIBUTE", key: "fw" }, is("STRING", "STARTS_WITH", "ne"), ["m_1"]],
  [{ type: "SHARED_ATTRIBUTE", key: "fw" }, is("STRING", "EQUAL", "new"), []],
  [field("createdTime"), is("NUMERIC", "LESS", 1), []],
  [
    field("name"),
    {
      type: "COMPLEX",
      operation: "OR",
      predicates: [is("STRING", "CONTAINS", "3"), is("STRING", "EQUAL", "m-4")],
    },
    ["m-3", "m-4"],
  ],
])("key filter %# on %j", async (key, predicate, names) => {
  expect((await namesOf({ keyFilters: [{ key, predicate }] })).sort()).toEqual(names);
});

test("values are text, a missing one is empty, and pages are sorted, searched and kept to the caller", async () => {
  await isStored();
  const page = await api.post("/api/entitiesQuery/find", {
    entityFilter: meters,
    pageLink: { pageSize: 1, page: 0, sortOrder: { key: series("t"), direction: "ASC" } },
    entityFields: [field("type"), field("label")],
    latestValues: [
      series("t"),
      series("none"),
      { type: "ATTRIBUTE", key: "fw" },
      { type: "SHARED_ATTRIBUTE", key: "fw" },
    ],
  });
  const missing = { ts: 0, value: "" };
  const latest = {
    ENTITY_FIELD: { type: { ts: expect.any(Number), value: "meter" }, label: missing },
    TIME_SERIES: { t: { ts: 1000, value: "9" }, none: missing },
    ATTRIBUTE: { fw: { ts: 7, value: "new" } },
    SHARED_ATTRIBUTE: { fw: { ts: 5, value: "old" } },
  };
  expect(page).toEqual({
    data: [{ entityId: devices.m_1.json.id, latest, timeseries: {}, aggLatest: {} }],
    totalPages: 4,
    totalElements: 4,
    hasNext: true,
  });
  expect(await namesOf({ pageLink: { sortOrder: { key: series("t"), direction: "DESC" } } })).toEqual([
    "m-2",
    "m_1",
    "m-3",
    "m-4",
  ]);
  expect(await namesOf({ pageLink: { textSearch: "BOOST" }, latestValues: [series("mode")] })).toEqual([
    "m-2",
  ]);
  expect(await namesOf({}, customer.api)).toEqual(["m-2"]);
});

test("any text is only text", async () => {
  const text = fc.oneof(
    fc.string(),
    fc.constantFrom("'; --", "$1", "?", "\\", "__proto__", "constructor", "displayName"),
  );
  const key = fc.record({ type: fc.constantFrom("ENTITY_FIELD", "TIME_SERIES", "ATTRIBUTE"), key: text });
  const operation = fc.constantFrom("EQUAL", "IN", "ENDS_WITH", "NOT_CONTAINS");
  const property = fc.asyncProperty(key, key, operation, text, async (filtered, sorted, operation, value) => {
    const { status } = await api.call("POST", "/api/entitiesQuery/find", {
      entityFilter: { ...meters, deviceNameFilter: value },
      keyFilters: [{ key: filtered, predicate: is("STRING", operation, value) }],
      pageLink: { textSearch: value, sortOrder: { key: sorted } },
      latestValues: [filtered, sorted],
    });
    expect(status).toBe(200);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test("device infos say whose a device is and whether it is active", async () => {
  const [active, idle] = [
    await api.createDevice({ name: "z", type: "listed", customerId: customer.json.id }),
    await api.createDevice({ name: "y", type: "listed" }),
  ];
  await setAttribute(active.id, "SERVER_SCOPE", "active", true);
  await setAttribute(idle.id, "CLIENT_SCOPE", "active", true);
  const info = await api.get(`/api/device/info/${active.id}`);
  expect(info).toEqual({
    ...active.json,
    active: true,
    customerTitle: customer.json.title,
    customerIsPublic: false,
    deviceProfileName: "listed",
  });
  const list = async (query) => (await api.get(`/api/tenant/deviceInfos?type=listed&${query}`)).data;
  expect(await list("active=True")).toEqual([info]);
  expect(await list("active=false")).toMatchObject([{ name: "y", active: false, customerTitle: null }]);
  expect(await list("sortProperty=name&sortOrder=DESC")).toMatchObject([{ name: "z" }, { name: "y" }]);
  expect(
    (
      await customer.api.get(
        `/api/customer/${customer.id}/deviceInfos?deviceProfileId=${info.deviceProfileId.id}`,
      )
    ).data,
  ).toEqual([info]);
  expect((await customer.api.get(`/api/customer/${customer.id}/devices?type=listed`)).data).toEqual([
    active.json,
  ]);
});

describe("entity queries", () => {
  const name = { type: "ENTITY_FIELD", key: "name" };
  const startsWith = (defaultValue) => ({
    type: "STRING",
    operation: "STARTS_WITH",
    value: { defaultValue },
  });

  test("take 50 predicates, side by side or nested", async () => {
    const device = await api.createDevice();
    const count = (predicates) =>
      api.call("POST", "/api/entitiesQuery/count", {
        entityFilter: { type: "entityType", entityType: "DEVICE" },
        keyFilters: predicates.map((predicate) => ({ key: name, predicate })),
      });
    const wide = (size) => Array(size).fill(startsWith(device.name));
    const deep = (size) =>
      size === 1 ? wide(1) : [{ type: "COMPLEX", operation: "OR", predicates: deep(size - 1) }];
    for (const predicates of [wide(51), deep(51), wide(5000)])
      expect(verdict(await count(predicates))).toMatch(/^400 .*50 predicates/);
    expect(verdict(await count(deep(1000)))).toMatch(/^4\d\d .*\d+ levels/);
    expect([(await count(wide(50))).text, (await count(deep(50))).text]).toEqual(["1", "1"]);
  });

  test("have pages of 200,000 values, and on a socket of 10,000 entities", async () => {
    await seedEntities(
      "ASSET",
      12_000 - (await api.get("/api/tenant/assets")).totalElements,
      site.tenantId.id,
    );
    const query = { entityFilter: { type: "entityType", entityType: "ASSET" }, pageLink: { pageSize: 1e9 } };
    const latestValues = numbers(199).map((n) => ({ type: "TIME_SERIES", key: `k${n}` }));
    const page = await api.post("/api/entitiesQuery/find", { ...query, latestValues });
    // An entity's id counts as a value.
    expect([page.data.length, page.totalElements, page.hasNext]).toEqual([1000, 12_000, true]);
    const { data } = await (await connect()).ask({ type: "ENTITY_DATA", cmdId: 1, query });
    expect([data.data.length, data.hasNext]).toEqual([10_000, true]);
  });
});

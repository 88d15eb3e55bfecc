import { describe, expect, test } from "vitest";
import { chain, deviceOn, lettersOf, load, transform } from "../../rules/support.js";
import { unique } from "../../support/accounts.js";
import { startGateway } from "../../support/gateway.js";
import { alarmsOf } from "./support.js";

const gateway = await startGateway();
const { api } = gateway;
const tenant = (await api.get("/api/auth/user")).tenantId;

const run = async (node, device, data = {}, fields = {}) =>
  (await (await load(gateway, chain({ node })))(data, { deviceId: device.id, ...fields })).end;
const relate = (from, to, type) => api.post("/api/relation", { from, to, type, typeGroup: "COMMON" });
const newAsset = () => api.post("/api/asset", { name: unique("asset") });
const dataOf = ({ entityType, id }) => `/api/plugins/telemetry/${entityType}/${id}`;
const relationsOf = async ({ id }, side = "from") =>
  (await api.get(`/api/relations?${side}Id=${id}&${side}Type=DEVICE`))
    .map((relation) => `${relation.type} ${relation[side === "from" ? "to" : "from"].id}`)
    .sort();

describe("deleteRelation", () => {
  async function related() {
    const [device, a, b] = [await api.createDevice(), await newAsset(), await newAsset()];
    for (const [to, type] of [
      [a, "Contains"],
      [b, "Contains"],
      [a, "Uses"],
    ])
      await relate(device.json.id, to.id, type);
    await relate(tenant, device.json.id, "Owns");
    return { device, a, b };
  }

  test("deletes all of one type, or the tenant's", async () => {
    const { device, a } = await related();
    await run(
      ["deleteRelation", { direction: "FROM", relationType: "Contains", deleteForSingleEntity: false }],
      device,
    );
    expect(await relationsOf(device)).toEqual([`Uses ${a.id.id}`]);
    expect(await relationsOf(device, "to")).toHaveLength(1);
    await run(
      [
        "deleteRelation",
        { direction: "TO", relationType: "Owns", deleteForSingleEntity: true, entityType: "TENANT" },
      ],
      device,
    );
    expect(await relationsOf(device, "to")).toEqual([]);
  });

  test("deletes the one that patterns name, and fails on an entity that is not there", async () => {
    const { device, a, b } = await related();
    const node = [
      "deleteRelation",
      {
        relationType: "${kind}",
        deleteForSingleEntity: true,
        entityType: "ASSET",
        entityNamePattern: "$[place]",
      },
    ];
    const metadata = { kind: "Contains" };
    expect((await run(node, device, { place: "nowhere" }, { metadata })).error).toBe(
      'The asset "nowhere" was not found.',
    );
    expect(await relationsOf(device)).toHaveLength(3);
    expect((await run(node, device, { place: a.name }, { metadata })).relation).toBe("Success");
    expect(await relationsOf(device)).toEqual([`Contains ${b.id.id}`, `Uses ${a.id.id}`]);
  });
});

test("createRelation makes the entity and moves the relation, and checkRelation sees it", async () => {
  const device = await api.createDevice();
  const move = [
    "createRelation",
    {
      direction: "TO",
      entityType: "ASSET",
      entityNamePattern: "$[room]",
      entityTypePattern: "room",
      createEntityIfNotExists: true,
      removeCurrentRelations: true,
      changeOriginatorToRelatedEntity: true,
    },
  ];
  const check = async (fields) =>
    (await run(["checkRelation", { direction: "TO", ...fields }], device)).relation;
  expect(await check({})).toBe("False");
  const first = (await run(move, device, { room: "hall" })).originator;
  const second = (await run(move, device, { room: "attic" })).originator;
  expect(await api.get(`/api/asset/${second.id}`)).toMatchObject({ name: "attic", type: "room" });
  expect(await relationsOf(device, "to")).toEqual([`Contains ${second.id}`]);
  expect([
    await check({}),
    await check({ direction: "FROM" }),
    await check({ checkForSingleEntity: true, entityId: first.id }),
  ]).toEqual(["True", "False", "False"]);
});

test("a device is assigned, read through its customer, tenant and relations, and unassigned", async () => {
  const [device, pump] = [
    await api.createDevice({ label: "east" }),
    await api.createDevice({ type: "pump" }),
  ];
  const fetch = (source, dataToFetch, dataMapping) =>
    run(["fetchEntityData", { source, dataToFetch, dataMapping, fetchTo: "DATA" }], device);
  expect((await fetch("CUSTOMER", "FIELDS", { title: "owner" })).error).toContain("has no customer");
  await run(["assignToCustomer", { customerNamePattern: "$[to]", createCustomerIfNotExists: true }], device, {
    to: "Acme",
  });
  const { customerId } = await api.get(`/api/device/${device.id}`);
  await api.post(`${dataOf(customerId)}/SERVER_SCOPE`, { plan: "gold" });
  await api.post(`${dataOf(tenant)}/SERVER_SCOPE`, { region: 7 });
  await api.post(`${pump.data}/timeseries/ANY`, { ts: 5, values: { flow: 2.5 } });
  await relate(device.json.id, pump.json.id, "Feeds");

  expect((await fetch("ORIGINATOR", "FIELDS", { label: "side", phone: "none" })).json).toEqual({
    side: "east",
  });
  expect((await fetch("CUSTOMER", "FIELDS", { title: "owner" })).json).toEqual({ owner: "Acme" });
  expect((await fetch("CUSTOMER", "ATTRIBUTES", { plan: "tier" })).json).toEqual({ tier: "gold" });
  expect((await fetch("TENANT", "ATTRIBUTES", { region: "region" })).json).toEqual({ region: 7 });
  expect((await fetch("RELATED", "LATEST_TELEMETRY", { flow: "pumped" })).json).toEqual({ pumped: 2.5 });
  const ofDevice = (type) =>
    run(
      [
        "fetchAttributes",
        {
          latestTsKeyNames: ["flow"],
          getLatestValueWithTs: true,
          deviceRelationsQuery: { deviceTypes: [type] },
        },
      ],
      device,
    );
  expect((await ofDevice("pump")).metadata.flow).toBe('{"ts":5,"value":2.5}');
  expect((await ofDevice("fan")).error).toContain("No related device");
  expect((await run(["profileSwitch", {}], pump)).relation).toBe("pump");
  for (const [originatorSource, id] of [
    ["CUSTOMER", customerId.id],
    ["TENANT", tenant.id],
    ["RELATED", pump.id],
  ])
    expect((await run(["changeOriginator", { originatorSource }], device)).originator.id).toBe(id);

  await run(["unassignFromCustomer", {}], device);
  expect((await run(["changeOriginator", {}], device)).error).toContain("has no customer");
});

test("a node reads what earlier messages of its batch wrote", async () => {
  const device = await deviceOn(
    gateway,
    chain(
      {
        step: ["delta", { inputValueKey: "meter", useCache: false }],
        sum: [
          "math",
          {
            operation: "ADD",
            arguments: [{ type: "ATTRIBUTE", key: "total", defaultValue: 0 }, { key: "delta" }],
            result: { type: "ATTRIBUTE", key: "total" },
          },
        ],
        save: ["saveTimeseries", {}],
      },
      ["step>sum", "sum>save"],
    ),
  );
  await gateway.upload(
    device,
    [10, 13, 20, 21].map((meter, at) => ({ ts: 1e12 + at, values: { meter } })),
  );
  await expect
    .poll(async () => (await api.history(device, "delta")).map(({ value }) => value))
    .toEqual([0, 3, 7, 1]);
  expect(await api.attributes(device, "SERVER_SCOPE")).toMatchObject({ total: 11 });

  const range = {
    latestTsKeyNames: ["meter", "none"],
    useMetadataIntervalPatterns: true,
    startIntervalPattern: "$[from]",
    endIntervalPattern: "2000000000000",
  };
  const history = async (fields) =>
    (await run(["fetchTelemetry", { ...range, ...fields }], device, { from: 1e12 + 1 })).metadata.meter;
  expect([await history({}), await history({ fetchMode: "LAST" })]).toEqual(["13", "21"]);
  expect(JSON.parse(await history({ fetchMode: "ALL", limit: 1, orderBy: "DESC" }))).toEqual([
    { ts: 1e12 + 3, value: 21 },
  ]);
  expect(JSON.parse(await history({ fetchMode: "ALL", aggregation: "SUM" }))).toMatchObject([{ value: 54 }]);
});

test("math names what is not a number", async () => {
  const device = await api.createDevice();
  const node = [
    "math",
    {
      customFunction: "10 / x",
      arguments: [{ key: "n" }],
      result: { key: "r", resultValuePrecision: 2, addToMetadata: true },
    },
  ];
  expect(await run(node, device, { n: "3" })).toMatchObject({ json: { r: 3.33 }, metadata: { r: "3.33" } });
  expect((await run(node, device, { n: 0 })).error).toBe("The result is Infinity.");
  expect((await run(node, device, {})).error).toContain('"n" is missing');
});

test("an alarm is created, updated with its earlier details, checked and cleared", async () => {
  const device = await api.createDevice();
  const jsScript =
    "return { count: metadata.prevAlarmDetails ? JSON.parse(metadata.prevAlarmDetails).count + 1 : 1 };";
  const raise = (level) =>
    run(["createAlarm", { alarmType: "Hot", severity: "$[level]", jsScript }], device, { level });
  const created = await raise("MINOR");
  expect(created).toMatchObject({ relation: "Created", type: "ALARM", metadata: { isNewAlarm: "true" } });
  expect(await raise("MAJOR")).toMatchObject({
    relation: "Updated",
    json: { id: created.json.id, details: { count: 2 } },
  });
  expect((await raise("LOUD")).error).toContain('"LOUD" is not one of');
  const isActive = async () =>
    (await run(["checkAlarmStatus", { alarmStatusList: ["ACTIVE_UNACK"] }], device, created.json)).relation;
  const clear = async () => (await run(["clearAlarm", { alarmType: "Hot" }], device)).relation;
  expect([await isActive(), await clear(), await clear(), await isActive()]).toEqual([
    "True",
    "Cleared",
    "False",
    "False",
  ]);
  expect(await alarmsOf(api, device)).toMatchObject([
    { severity: "MAJOR", cleared: true, details: { count: 2 } },
  ]);
});

test("only changed attributes are saved and reported, and the event breeds no other", async () => {
  const definition = chain(
    {
      kind: ["msgTypeSwitch", {}],
      save: [
        "saveAttributes",
        { updateAttributesOnlyOnValueChange: true, sendAttributesUpdatedNotification: true },
      ],
      echo: transform(
        "return { msg: { ['after_' + Object.keys(msg)]: 1 }, metadata: {}, msgType: 'POST_TELEMETRY_REQUEST' };",
      ),
    },
    ["kind>save:Post telemetry", "kind>echo:Attributes Updated", "echo>save"],
  );
  const { uuid } = await api.put("/api/chains/echo", definition);
  await api.post("/api/deviceProfile", { name: "echo", defaultRuleChainId: { id: uuid } });
  const device = await api.createDevice({ type: "echo" });
  const echoes = async () =>
    Object.keys(await api.attributes(device, "SERVER_SCOPE")).filter((key) => key.startsWith("after"));
  await gateway.upload(device, { a: 1 });
  await expect.poll(echoes).toEqual(["after_a"]);
  await gateway.upload(device, { a: 1, b: 2 });
  await expect.poll(echoes).toEqual(["after_a", "after_b"]);

  await run(["deleteAttributes", { keys: ["$[which]", "after_b"] }], device, { which: "after_a" });
  expect(await echoes()).toEqual([]);
  expect((await run(["fetchAttributes", { serverAttributeNames: ["a", "after_a"] }], device)).error).toBe(
    'There is no value for "ss_after_a".',
  );
});

test("a command that expires, or is none, leaves on Failure", async () => {
  const [device, node] = [await api.createDevice(), ["rpcRequest", { timeoutInSeconds: 0.05 }]];
  expect((await run(node, device, { method: "m", params: {} })).error).toBe("The command ended as EXPIRED.");
  expect((await run(node, device, { method: "m" })).error).toContain('"params"');
});

// Last, since a server that a test has restarted ends with that test.
test("a command waits for its answer without holding up the device, and delta remembers, across a crash", async () => {
  const device = await deviceOn(
    gateway,
    chain(
      {
        step: ["delta", { inputValueKey: "meter" }],
        command: transform(
          "return { msg: { method: 'read', params: msg.ask }, metadata: { persistent: 'true' } };",
        ),
        call: ["rpcRequest", { timeoutInSeconds: 600 }],
        save: ["saveTimeseries", { skipLatestPersistence: true }],
      },
      ["step>save", "step>command:Other", "command>call", "call>save"],
    ),
  );
  const values = async (key) => (await api.history(device, key)).map(({ value }) => value);
  await gateway.upload(device, { ask: 7 });
  await gateway.upload(device, { meter: 5 });
  await expect.poll(() => values("delta")).toEqual([0]);
  await gateway.killAndRestart();

  const client = await gateway.connect(device);
  client.on("message", (topic, payload) => {
    client.publish(
      topic.replace("request", "response"),
      JSON.stringify({ answer: JSON.parse(payload).params * 2 }),
    );
  });
  await client.subscribeAsync("v1/devices/me/rpc/request/+", { qos: 1 });
  await gateway.upload(device, { meter: 9 });
  await expect.poll(() => values("answer")).toEqual([14]);
  await expect.poll(() => values("delta")).toEqual([0, 4]);
  expect(await lettersOf(gateway, device)).toEqual([]);
});

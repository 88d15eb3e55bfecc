import { describe, expect, test } from "vitest";
import { ROUTES } from "../../api/routes/index.js";
import { createCustomer, unique } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const { api } = gateway;

// Keeps a copy of each event on its way to the rule engine.
await gateway.sql(`CREATE TABLE raised (id bigint, message jsonb);
  CREATE FUNCTION keep_raised() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN INSERT INTO raised VALUES (NEW.id, NEW.delivery -> 'message'); RETURN NULL; END $$;
  CREATE TRIGGER keep AFTER INSERT ON queue_inbox FOR EACH ROW EXECUTE FUNCTION keep_raised()`);

async function eventsOf({ id }) {
  const rows = await gateway.sql(
    "SELECT message FROM raised WHERE message #>> '{originator,id}' = $1 ORDER BY id",
    [id.id],
  );
  return rows.map(({ message }) => ({ ...message, data: JSON.parse(message.data) }));
}

const createAsset = (fields = {}) => api.post("/api/asset", { name: unique("asset"), ...fields });
const relate = (from, to, type = "Contains") => api.post("/api/relation", { from: from.id, to: to.id, type });
const refusal = async (...call) => (await api.call(...call)).body.message;

describe("assets", () => {
  test("are saved, found, assigned and deleted, and each change raises its event", async () => {
    const customer = await createCustomer(api);
    const asset = await createAsset({ type: "building" });
    const { id } = asset.id;
    expect(await api.get(`/api/tenant/assets?assetName=${asset.name}`)).toEqual(asset);
    expect(await refusal("POST", "/api/asset", { name: asset.name })).toMatch(/already exists/);
    const changed = await api.post("/api/asset", { ...asset, label: "north" });
    expect((await api.call("POST", "/api/asset", asset)).status).toBe(409);
    await api.post(`/api/customer/${customer.id}/asset/${id}`);
    expect(
      (await customer.api.get(`/api/customer/${customer.id}/assetInfos?type=building&textSearch=NORTH`)).data,
    ).toMatchObject([{ name: asset.name, customerTitle: customer.json.title, assetProfileName: "building" }]);
    await api.delete(`/api/customer/asset/${id}`);
    expect(await refusal("DELETE", `/api/assetProfile/${asset.assetProfileId.id}`)).toMatch(/in use/);
    await api.delete(`/api/asset/${id}`);
    await api.delete(`/api/assetProfile/${asset.assetProfileId.id}`);

    expect(await eventsOf(asset)).toMatchObject([
      { type: "ENTITY_CREATED", data: asset, metadata: { userName: "admin@tidegate.local" } },
      { type: "ENTITY_UPDATED", data: changed },
      { type: "ENTITY_ASSIGNED", metadata: { assignedCustomerName: customer.json.title } },
      { type: "ENTITY_UNASSIGNED", metadata: { unassignedCustomerId: customer.id } },
      { type: "ENTITY_DELETED", data: { name: asset.name } },
    ]);
    await expect.poll(() => gateway.sql("SELECT FROM queue_inbox WHERE due_at <= now_ms()")).toEqual([]);
    expect(await gateway.sql("SELECT error FROM dead_letter")).toEqual([]);
  });

  test("get a name of their own with UNIQUIFY, but keep it when they are saved again", async () => {
    const save = (body) => api.post("/api/asset?nameConflictPolicy=UNIQUIFY", body);
    const name = unique("asset");
    const first = await save({ name });
    expect((await save({ name })).name).toMatch(new RegExp(`^${name}_\\w{6}$`));
    expect((await save(first)).name).toBe(name);
  });

  test.each(["asset", "device"])(
    "and devices list the types in use, a customer its own: %s",
    async (kind) => {
      const customer = await createCustomer(api);
      await api.post(`/api/${kind}`, { name: unique(kind), type: "theirs", customerId: customer.json.id });
      await api.post(`/api/${kind}`, { name: unique(kind), type: "ours" });
      expect(await customer.api.get(`/api/${kind}/types`)).toEqual([
        { tenantId: customer.json.tenantId, entityType: kind.toUpperCase(), type: "theirs" },
      ]);
      expect(await api.get(`/api/${kind}/types`)).toContainEqual(expect.objectContaining({ type: "ours" }));
      expect(await refusal("GET", `/api/${kind}/typos`)).toMatch(/There is no route/);
    },
  );

  test("that arrive together share one new profile", async () => {
    const assets = await Promise.all(Array.from({ length: 6 }, () => createAsset({ type: "together" })));
    expect(new Set(assets.map(({ assetProfileId }) => assetProfileId.id)).size).toBe(1);
  });
});

describe("relations", () => {
  test("are saved, read, listed and deleted, with events at both ends", async () => {
    const [from, to] = [await createAsset(), await createAsset()];
    const key = `fromId=${from.id.id}&fromType=ASSET&toId=${to.id.id}&toType=ASSET&relationType=Contains`;
    await relate(from, to);
    await relate(from, to);
    const relation = await api.post("/api/v2/relation", {
      from: from.id,
      to: to.id,
      type: "Contains",
      additionalInfo: { a: 1 },
    });
    expect(relation).toEqual({
      from: from.id,
      to: to.id,
      type: "Contains",
      typeGroup: "COMMON",
      additionalInfo: { a: 1 },
      version: 2,
    });
    expect(await api.get(`/api/relation?${key}`)).toEqual(relation);
    expect(await api.get(`/api/relations/from/ASSET/${from.id.id}`)).toEqual([relation]);
    expect(await api.get(`/api/relations?fromId=${from.id.id}&fromType=ASSET&relationType=Manages`)).toEqual(
      [],
    );
    expect(await api.get(`/api/relations/info?toId=${to.id.id}&toType=ASSET`)).toEqual([
      { ...relation, fromName: from.name, toName: to.name },
    ]);
    expect(await api.delete(`/api/v2/relation?${key}`)).toEqual(relation);
    expect((await api.call("DELETE", `/api/relation?${key}`)).status).toBe(404);
    await relate(from, to);
    await api.delete(`/api/relations?entityId=${to.id.id}&entityType=ASSET`);
    expect((await api.call("GET", `/api/relation?${key}`)).status).toBe(404);

    const both = [
      "ENTITY_CREATED",
      "RELATION_ADD_OR_UPDATE",
      "RELATION_ADD_OR_UPDATE",
      "RELATION_DELETED",
      "RELATION_ADD_OR_UPDATE",
    ];
    expect((await eventsOf(from)).map(({ type }) => type)).toEqual(both);
    expect((await eventsOf(to)).map(({ type }) => type)).toEqual([...both, "RELATIONS_DELETED"]);
  });

  test("are searched by level, direction and filter, through a cycle", async () => {
    const [site, floor, shed] = await Promise.all(
      ["site", "floor", "shed"].map((name) => createAsset({ name })),
    );
    const { json: meter } = await api.createDevice({ name: "meter" });
    await Promise.all([
      relate(site, floor),
      relate(site, shed),
      relate(floor, meter, "Manages"),
      relate(meter, site, "Feeds"),
    ]);
    const search = async (parameters, filters = []) =>
      (
        await api.post("/api/relations/info", {
          parameters: { rootId: site.id.id, rootType: "ASSET", direction: "FROM", ...parameters },
          filters,
        })
      )
        .map(({ fromName, toName }) => `${fromName}>${toName}`)
        .sort();
    expect(await search({})).toEqual(["site>floor", "site>shed"]);
    expect(await search({ maxLevel: 0 })).toEqual(["floor>meter", "meter>site", "site>floor", "site>shed"]);
    expect(await search({ maxLevel: 2, fetchLastLevelOnly: true })).toEqual(["floor>meter", "site>shed"]);
    expect(await search({ maxLevel: 2, direction: "TO" })).toEqual(["floor>meter", "meter>site"]);
    expect(await search({ maxLevel: -1 }, [{ entityTypes: ["DEVICE"] }, { relationType: "Feeds" }])).toEqual([
      "floor>meter",
      "meter>site",
    ]);
  });

  test("to what a customer does not own are neither shown to it nor deleted by it", async () => {
    const customer = await createCustomer(api);
    const [hidden, own] = [await createAsset(), await createAsset({ customerId: customer.json.id })];
    await relate(hidden, own);
    expect(await customer.api.get(`/api/relations/to/ASSET/${own.id.id}`)).toEqual([]);
    await customer.api.delete(`/api/relations?entityId=${own.id.id}&entityType=ASSET`);
    expect(await api.get(`/api/relations/to/ASSET/${own.id.id}`)).toHaveLength(1);
  });
});

describe("alarms", () => {
  const raise = (originator, fields = {}) =>
    api.post("/api/alarm", { type: "Overheat", severity: "MINOR", originator: originator.id, ...fields });
  const typesOf = async ({ id }, query = "", caller = api) =>
    (await caller.get(`/api/v2/alarm/${id.entityType}/${id.id}?sortProperty=type&${query}`)).data.map(
      ({ type }) => type,
    );

  test("are one per originator and type until cleared", async () => {
    const asset = await createAsset({ label: "Boiler room" });
    const together = await Promise.all(Array.from({ length: 6 }, () => raise(asset)));
    expect(new Set(together.map(({ id }) => id.id)).size).toBe(1);
    const path = `/api/alarm/${together[0].id.id}`;
    expect(together[0]).toMatchObject({
      name: "Overheat",
      status: "ACTIVE_UNACK",
      acknowledged: false,
      cleared: false,
    });
    await raise(asset, { severity: "CRITICAL" });
    const exact = `{"type":"Overheat","severity":"CRITICAL","originator":${JSON.stringify(asset.id)},"details":{"n":9007199254740993}}`;
    expect((await api.call("POST", "/api/alarm", exact)).text).toContain('"details":{"n":9007199254740993}');
    const me = await api.get("/api/auth/user");
    expect(await api.post(`${path}/assign/${me.id.id}`)).toMatchObject({
      assignee: { id: me.id, email: me.email },
    });
    expect(await api.post(`${path}/ack`)).toMatchObject({
      status: "ACTIVE_ACK",
      originatorName: asset.name,
      originatorDisplayName: "Boiler room",
    });
    expect(await api.post(`${path}/clear`)).toMatchObject({ status: "CLEARED_ACK", severity: "CRITICAL" });
    expect(await refusal("POST", `${path}/ack`)).toMatch(/already acknowledged/);
    expect(await refusal("POST", `${path}/clear`)).toMatch(/already cleared/);
    const next = await raise(asset);
    expect(next.id).not.toEqual(together[0].id);
    expect(await api.delete(path)).toBe(true);
    expect((await eventsOf(asset)).slice(1).map(({ type }) => type)).toEqual(
      ["CREATED", "SEVERITY_UPDATED", "UPDATED", "ASSIGNED", "ACK", "CLEAR", "CREATED", "DELETE"].map(
        (type) => `ALARM_${type}`,
      ),
    );
    await api.delete(`/api/asset/${asset.id.id}`);
    expect(
      await gateway.sql("SELECT FROM entity WHERE type = 'ALARM' AND id NOT IN (SELECT id FROM alarm)"),
    ).toEqual([]);
  });

  test("are filtered by status, severity, type, time and text", async () => {
    const asset = await createAsset();
    await raise(asset, { type: "a" });
    await raise(asset, { type: "b", acknowledged: true, severity: "MAJOR" });
    const last = await raise(asset, { type: "c", cleared: true });
    for (const [query, types] of Object.entries({
      "searchStatus=ACTIVE": "ab",
      "searchStatus=UNACK": "ac",
      "status=CLEARED_UNACK": "c",
      "statusList=ACTIVE,UNACK": "a",
      "statusList=ACTIVE&statusList=CLEARED": "abc",
      "severityList=MAJOR,CRITICAL": "b",
      "typeList=a,c&sortOrder=DESC": "ca",
      [`startTime=${last.createdTime + 1}`]: "",
      [`endTime=${last.createdTime}&textSearch=${asset.name}`]: "abc",
    }))
      expect((await typesOf(asset, query)).join(""), query).toBe(types);
    expect(await refusal("GET", "/api/alarms?status=ACTIVE_ACK&searchStatus=ANY")).toMatch(/both/);
  });

  test("propagate to parents, owner and tenant, and follow their originator to a new customer", async () => {
    const [customer, next] = [await createCustomer(api), await createCustomer(api)];
    const [site, room, pump] = [
      await createAsset(),
      await createAsset(),
      await createAsset({ customerId: customer.json.id }),
    ];
    await Promise.all([relate(site, room, "Manages"), relate(room, pump), relate(pump, site, "Feeds")]);
    const plain = await raise(pump, { type: "plain" });
    await raise(pump, { type: "all", propagate: true });
    await raise(pump, { type: "contains", propagate: true, propagateRelationTypes: ["Contains"] });
    await raise(pump, { type: "owner", propagateToOwner: true });
    await api.post("/api/alarm", { ...plain, propagateToTenant: true });
    expect(await typesOf(room)).toEqual(["all", "contains"]);
    expect(await typesOf(site)).toEqual(["all"]);
    expect(await typesOf(customer.json, "", customer.api)).toEqual(["owner"]);
    expect(await typesOf({ id: pump.tenantId })).toEqual(["plain"]);

    await customer.api.post(`/api/alarm/${plain.id.id}/clear`);
    await api.post(`/api/customer/${next.id}/asset/${pump.id.id}`);
    expect((await customer.api.get("/api/alarms")).data).toMatchObject([{ type: "plain" }]);
    expect(await typesOf(pump, "", next.api)).toEqual(["all", "contains", "owner"]);
    expect(await typesOf(customer.json)).toEqual([]);
    expect(await typesOf(next.json)).toEqual(["owner"]);
  });
});

test("a dashboard keeps its configuration as sent, and is read by the customers it is shared with", async () => {
  const [customer, other] = [await createCustomer(api), await createCustomer(api)];
  const configuration = { widgets: { zz: 1, a: [2] } };
  const { id } = (await api.post("/api/dashboard", { title: "Plant", configuration })).id;
  await api.post(`/api/customer/${other.id}/dashboard/${id}`);
  expect((await api.post(`/api/customer/${customer.id}/dashboard/${id}`)).assignedCustomers).toHaveLength(2);
  const seen = await customer.api.get(`/api/dashboard/${id}`);
  expect(JSON.stringify(seen.configuration)).toBe(JSON.stringify(configuration));
  expect(seen.assignedCustomers).toEqual([
    { customerId: customer.json.id, title: customer.json.title, public: false },
  ]);
  expect((await customer.api.get(`/api/customer/${customer.id}/dashboards`)).data).toEqual([
    { ...seen, configuration: undefined },
  ]);
  await api.delete(`/api/customer/${customer.id}/dashboard/${id}`);
  expect((await customer.api.call("GET", `/api/dashboard/info/${id}`)).status).toBe(403);
  await api.delete(`/api/dashboard/${id}`);
  expect((await api.get("/api/tenant/dashboards")).data).toEqual([]);
});

test("the OpenAPI document has every route, and its page needs nothing from outside", async () => {
  const nobody = api.as(undefined);
  const { body: document, text } = await nobody.call("GET", "/docs/openapi.json");
  for (const { method, url } of ROUTES)
    for (const path of [url].flat())
      expect(document.paths[path.replace(/:(\w+)/g, "{$1}")], path).toHaveProperty(method.toLowerCase());
  for (const [, pointer] of text.matchAll(/"\$ref":"#\/([^"]*)"/g))
    expect(document).toHaveProperty(pointer.split("/"));
  const operationIds = Object.values(document.paths).flatMap((path) =>
    Object.values(path).map(({ operationId }) => operationId),
  );
  expect(operationIds.filter((id, n) => operationIds.indexOf(id) !== n)).toEqual([]);
  const changes = Object.values(document.paths).flatMap(({ post, put }) => [post ?? [], put ?? []].flat());
  expect(changes.filter(({ requestBody }) => !requestBody).map(({ operationId }) => operationId)).toEqual([]);
  expect(document.components.schemas.postAlarm.required).toEqual(["type", "originator", "severity"]);
  expect(document.paths["/api/customers"].get.parameters).toContainEqual(
    expect.objectContaining({
      name: "sortOrder",
      required: false,
      schema: { type: "string", enum: ["ASC", "DESC"] },
    }),
  );

  const page = await nobody.call("GET", "/docs");
  expect(page.headers.get("content-security-policy")).toContain("default-src 'self'");
  const assets = Array.from(page.text.matchAll(/(?:src|href)="(?!data:)([^"]+)"/g), ([, path]) =>
    nobody.call("GET", path),
  );
  expect((await Promise.all(assets)).map(({ status }) => status)).toEqual([200, 200, 200]);
});

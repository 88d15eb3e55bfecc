import { describe, expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { createCustomer, unique } from "../support/accounts.js";
import { cleanUp } from "../support/cleanup.js";
import { recordEvents } from "../support/events.js";
import { startGateway } from "../support/gateway.js";
import { numbers, verdict } from "../support/limits.js";

const gateway = await startGateway();
const { api } = gateway;
const eventsOf = await recordEvents(gateway);
const database = new Database(gateway.databaseUrl);
cleanUp(() => database.close());

const createAsset = (fields = {}) => api.post("/api/asset", { name: unique("asset"), ...fields });
const relate = (from, to, type = "Contains") => api.post("/api/relation", { from: from.id, to: to.id, type });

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

test("a search follows 100,000 relations", async () => {
  const [root, middle, leaf] = await Promise.all(numbers(3).map(() => api.createDevice()));
  const relate = (from, to, count) =>
    database.transaction(async (transaction) => {
      // Checking each row's two ends would take longer than the rest of the test.
      await transaction.query("SET LOCAL session_replication_role = replica");
      await transaction.query(
        "INSERT INTO relation (from_id, to_id, tenant_id, type) SELECT $1, $2, $3, n FROM generate_series(1, $4) n",
        [from.id, to.id, root.json.tenantId.id, count],
      );
    });
  cleanUp(() => database.query("TRUNCATE relation"));
  await relate(root, middle, 100_000);
  await relate(middle, leaf, 50_000);
  const search = (maxLevel) =>
    api.call("POST", "/api/relations", {
      parameters: { rootId: root.id, rootType: "DEVICE", direction: "FROM", maxLevel },
      filters: [{ relationType: "100000" }],
    });
  expect((await search(1)).body).toMatchObject([{ type: "100000" }]);
  expect(verdict(await search(2))).toMatch(/^4\d\d More than 100000 relations/);
});

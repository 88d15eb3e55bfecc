import { describe, expect, test } from "vitest";
import { createCustomer, unique } from "../support/accounts.js";
import { recordEvents } from "../support/events.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const { api } = gateway;
const eventsOf = await recordEvents(gateway);

const createAsset = (fields = {}) => api.post("/api/asset", { name: unique("asset"), ...fields });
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

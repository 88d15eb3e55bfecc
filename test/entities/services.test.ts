import { randomUUID } from "node:crypto";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { findActiveAlarm } from "../../services/alarms/alarm.js";
import { clearAlarm, raiseAlarm } from "../../services/alarms/changes.js";
import { ensureAsset } from "../../services/fleet/assets/assets.js";
import { assignToCustomer } from "../../services/fleet/assignment.js";
import { ensureCustomer } from "../../services/accounts/customers/customers.js";
import { findEntityByName, readFields } from "../../services/entities/fields.js";
import { readEntityJson } from "../../services/entities/types/index.js";
import { saveRelation } from "../../services/entities/relations/relations.js";
import { findRelated } from "../../services/entities/relations/search.js";
import { createCustomer } from "../support/accounts.js";
import { ADMIN, startGateway } from "../support/gateway.js";

const gateway = await startGateway({ queue: "redis" });
const { api } = gateway;

test("what rule nodes call works inside their transaction, survives a refusal, and rolls back with it", async () => {
  const database = new Database(gateway.databaseUrl);
  onTestFinished(() => database.close());
  const { name, json } = await api.createDevice({ type: "pump" });
  const tenantId = json.tenantId.id;
  const quiet = { isQuiet: true };

  const work = database.transaction(async (transaction) => {
    const device = await findEntityByName(transaction, tenantId, "DEVICE", name);
    expect(await readEntityJson(transaction, device)).toEqual(json);
    expect(await findEntityByName(transaction, tenantId, "USER", ADMIN.username)).toMatchObject({
      entityType: "USER",
    });
    expect(await findEntityByName(transaction, randomUUID(), "DEVICE", name)).toBeUndefined();

    const gone = { ...device, id: randomUUID() };
    await expect(raiseAlarm(transaction, { originator: gone, type: "t", severity: "MINOR" })).rejects.toThrow(
      /not found/,
    );
    await expect(saveRelation(transaction, { from: device, to: gone, type: "t" })).rejects.toThrow(
      /not found/,
    );
    await expect(assignToCustomer(transaction, device, gone.id)).rejects.toThrow(/not found/);

    const customer = await ensureCustomer(transaction, tenantId, "Acme", quiet);
    expect(await ensureCustomer(transaction, tenantId, "Acme")).toEqual(customer);
    expect(await assignToCustomer(transaction, device, customer.id, quiet)).toBe(true);
    expect(await assignToCustomer(transaction, device, customer.id)).toBe(false);
    expect((await readFields(transaction, [device])).get(device.id)).toMatchObject({
      name,
      type: "pump",
      label: null,
      ownerName: "Acme",
    });

    const site = await ensureAsset(transaction, tenantId, { name: "site" }, quiet);
    await saveRelation(transaction, { from: site, to: device, type: "Contains" }, quiet);
    expect(await findRelated(transaction, device.id, { direction: "TO" })).toMatchObject([{ id: site.id }]);

    const fields = { originator: device, type: "Dry", severity: "MAJOR" };
    const { alarm } = await raiseAlarm(transaction, fields, quiet);
    expect((await raiseAlarm(transaction, fields)).outcome).toBe("repeated");
    expect(await clearAlarm(transaction, alarm.id, { by: "rule" }, quiet)).toMatchObject({
      details: { by: "rule" },
    });
    expect(await findActiveAlarm(transaction, device, "Dry")).toBeUndefined();
    expect(
      await transaction.query("SELECT delivery FROM queue_inbox WHERE xmin = pg_current_xact_id()::xid"),
    ).toEqual([]);
    throw new Error("The batch failed.");
  });
  await expect(work).rejects.toThrow("The batch failed.");
  expect((await api.get("/api/alarms")).data).toEqual([]);
  expect(await api.get(`/api/device/${json.id.id}`)).toEqual(json);
});

test("other processes hear when access may have ended", async () => {
  const subscriber = new Redis(gateway.redis.url);
  onTestFinished(() => subscriber.disconnect());
  const heard = [];
  subscriber.on("pmessage", (_pattern, _channel, text) => heard.push(JSON.parse(text).slice(1)));
  const [customer, device] = [await createCustomer(api), await api.createDevice()];
  const tenantId = device.json.tenantId.id;
  await subscriber.psubscribe("*:bus");

  await api.post(`/api/customer/${customer.id}/device/${device.id}`);
  await customer.api.post("/api/auth/logout");
  await api.post(`/api/user/${customer.user.id}/userCredentialsEnabled?userCredentialsEnabled=false`);
  await api.delete(`/api/user/${customer.user.id}`);
  await api.delete(`/api/customer/${customer.id}`);
  const ofUser = { tenantId, userId: customer.user.id };
  await expect
    .poll(() => heard.filter(([topic]) => topic === "access.changed").map(([, payload]) => payload))
    .toEqual([{ tenantId, entityId: device.id }, ofUser, ofUser, ofUser, { tenantId }]);
  expect(heard).toContainEqual(["device.changed", { deviceId: device.id }]);
});

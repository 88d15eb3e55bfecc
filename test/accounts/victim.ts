import { createCustomer, createTenant } from "../support/accounts.js";
import { plantMapping } from "../connectors/broker/access-samples.js";
import { desktopSamples } from "../desktop/support/access-samples.js";

/** In the name or the data of everything that the victim has. */
export const SECRET = "victimsecret";

export async function plantDeadLetter(gateway, tenantId, device) {
  const originator = { tenantId, ...device.json.id };
  const message = {
    id: device.id,
    ts: 0,
    type: SECRET,
    originator,
    metadata: {},
    dataType: "JSON",
    data: "{}",
  };
  const [deadLetter] = await gateway.sql(
    "INSERT INTO dead_letter (tenant_id, originator_id, error, delivery) VALUES ($1, $2, $3, $4) RETURNING id",
    [tenantId, device.id, SECRET, { message }],
  );
  return deadLetter;
}

/**
 * A tenant with one thing of each kind; what a customer can have belongs to its customer.
 * `ids` has the id for each entity type. Add to it when a route's `target` is of a new type.
 */
export async function createVictim(gateway, system) {
  const tenant = await createTenant(system, `${SECRET} tenant`);
  const { api } = tenant;
  const customer = await createCustomer(api);
  const owned = { name: SECRET, label: SECRET, customerId: customer.json.id };
  const device = await api.createDevice(owned);
  const asset = await api.post("/api/asset", owned);
  const alarm = await api.post("/api/alarm", { type: SECRET, severity: "MAJOR", originator: device.json.id });
  const dashboard = await api.post("/api/dashboard", { title: SECRET, configuration: { SECRET } });
  const relation = await api.post("/api/v2/relation", {
    from: asset.id,
    to: device.json.id,
    type: "Contains",
  });
  const apiKey = await customer.api.post("/api/apiKey", { description: SECRET });
  await api.post(`/api/customer/${customer.id}/dashboard/${dashboard.id.id}`);
  await api.post(`${device.data}/timeseries/ANY`, { [SECRET]: 1 });
  await api.post(`${device.data}/attributes/SERVER_SCOPE`, { [SECRET]: 1 });
  const firmware = await api.post("/api/otaPackage", {
    title: SECRET,
    version: "1",
    type: "FIRMWARE",
    deviceProfileId: device.json.deviceProfileId,
  });
  const { rpcId } = await api.post(`/api/rpc/twoway/${device.id}`, {
    method: SECRET,
    persistent: true,
    timeout: 3_600_000,
  });
  const deadLetter = await plantDeadLetter(gateway, tenant.id, device);
  await plantMapping(api, SECRET);
  const ids = {
    RULE_CHAIN: (await api.post("/api/ruleChain", { name: SECRET })).id.id,
    TENANT: tenant.id,
    CUSTOMER: customer.id,
    USER: customer.user.id,
    DEVICE: device.id,
    DEVICE_PROFILE: device.json.deviceProfileId.id,
    ASSET: asset.id.id,
    ASSET_PROFILE: asset.assetProfileId.id,
    ALARM: alarm.id.id,
    DASHBOARD: dashboard.id.id,
    OTA_PACKAGE: firmware.id.id,
    API_KEY: apiKey.id.id,
  };
  const ref = (entityType) => ({ entityType, id: ids[entityType] });
  return {
    api,
    ids,
    ref,
    tenant,
    customer,
    device,
    asset,
    alarm,
    dashboard,
    relation,
    deadLetter,
    firmware,
    rpcId,
    desktopSamples: await desktopSamples(api, device, SECRET),
  };
}

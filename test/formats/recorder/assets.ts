import { expect } from "vitest";

/** An asset, and the relation, alarms and dashboard around it. */
export async function fillAssets(gateway, recording, { boiler, customer, user }) {
  const { api } = gateway;
  const profile = await api.post("/api/assetProfile", { name: "buildings", description: "With a roof" });
  const hall = await api.post("/api/asset", { name: "hall", label: "Hall 1", assetProfileId: profile.id });
  await api.post(`/api/customer/${customer.id.id}/asset/${hall.id.id}`);
  await api.post(`/api/plugins/telemetry/ASSET/${hall.id.id}/SERVER_SCOPE`, { floors: 2 });
  await api.post("/api/relation", {
    from: hall.id,
    to: boiler.json.id,
    type: "Contains",
    additionalInfo: { room: "cellar" },
  });

  const raise = async (type, fields) =>
    (await api.post("/api/alarm", { type, originator: boiler.json.id, severity: "CRITICAL", ...fields })).id
      .id;
  const leak = await raise("Leak", { propagate: true, details: { litres: 3.5 } });
  await api.post(`/api/alarm/${leak}/ack`);
  await api.post(`/api/alarm/${leak}/assign/${user.id.id}`);
  await api.post(`/api/alarm/${await raise("Smoke", { severity: "MINOR" })}/clear`);
  await gateway.upload(boiler, { heat: 95 });
  await expect.poll(() => api.get("/api/alarms")).toMatchObject({ totalElements: 3 });

  const widgets = { second: { title: "Heat", keys: ["heat"] }, first: { title: "Level", keys: ["level"] } };
  const dashboard = await api.post("/api/dashboard", { title: "Cellar", configuration: { widgets } });
  await api.post(`/api/customer/${customer.id.id}/dashboard/${dashboard.id.id}`);

  recording.ask(
    "admin",
    `/api/assetProfile/${profile.id.id}`,
    "/api/tenant/assetInfos",
    `/api/plugins/telemetry/ASSET/${hall.id.id}/values/attributes/SERVER_SCOPE`,
    `/api/relations/info/from/ASSET/${hall.id.id}`,
    "/api/alarms?sortProperty=type",
    `/api/alarm/ASSET/${hall.id.id}`,
  );
  recording.ask("customer", `/api/dashboard/${dashboard.id.id}`);
}

import { createServer } from "node:http";
import { expect, vi } from "vitest";
import { deviceWith } from "../connectors/broker/support.js";
import { sparePort, tell } from "../connectors/support.js";
import { chain, deviceOn, listening, webhook } from "../rules/support.js";
import { createUser } from "../support/accounts.js";
import { plantDeadLetter, SECRET } from "./victim.js";

const filled = (api, path, list = "data") =>
  vi.waitFor(async () => expect((await api.get(path))[list], path).not.toHaveLength(0), 30_000);

async function signIn(api) {
  const { id, json } = await createUser(api, { authority: "TENANT_ADMIN" });
  const [nobody, password] = [api.as(undefined), "a long password"];
  await api.get(`/api/user/${id}/activationLink`);
  const link = new URL((await api.get(`/api/user/${id}/activationLinkInfo`)).value);
  const activateToken = link.searchParams.get("activateToken");
  await nobody.get(`${link.pathname}?activateToken=${activateToken}`);
  await nobody.post("/api/noauth/activate", { activateToken, password });
  const { refreshToken } = await nobody.post("/api/auth/login", { username: json.email, password });
  const { token } = await nobody.post("/api/auth/token", { refreshToken });
  await api
    .as(`Bearer ${token}`)
    .post("/api/auth/changePassword", { currentPassword: password, newPassword: `${password}!` });
}

async function useDevice(gateway, { api, device, customer, firmware }) {
  const client = await gateway.connect(device);
  client.on("message", (topic) => client.publish(topic.replace("request", "response"), '{"done":true}'));
  await client.subscribeAsync("v1/devices/me/rpc/request/+");
  for (const prefix of ["/api/rpc", "/api/plugins/rpc"])
    for (const way of ["oneway", "twoway"])
      for (const persistent of [false, true])
        await api.post(`${prefix}/${way}/${device.id}`, { method: "reset", persistent });
  await api.post(`/api/downlink/${device.id}`, { kind: "attributes", values: { interval: 5 } });
  await gateway.upload(device, "{");
  await filled(api, `/api/device/${device.id}/diagnostics`);

  const spare = await api.createDevice();
  await gateway.upload(spare, { secretKey: "key", durationMs: 60_000 }, "claim");
  await customer.api.post(`/api/customer/device/${spare.name}/claim`, { secretKey: "key" });
  await customer.api.delete(`/api/customer/device/${spare.name}/claim`);

  const hub = await gateway.connect(await api.createDevice({ additionalInfo: { gateway: true } }), {
    protocolVersion: 5,
  });
  await expect(
    hub.publishAsync("v1/gateway/telemetry", JSON.stringify({ [spare.name]: [{ a: 1 }] }), { qos: 1 }),
  ).rejects.toThrow(/Not authorized/);
  await filled(api, `/api/device/${spare.id}/held`, "groups");

  const form = new FormData();
  form.set("file", new Blob(["firmware"]), "firmware.bin");
  await api.post(`/api/otaPackage/${firmware.id.id}`, form);
}

async function useChains({ api, device }) {
  const nodes = [
    {
      id: "note",
      type: "jsTransform",
      configuration: { jsScript: "console.log(1); return {msg, metadata, msgType};" },
    },
    { id: "reply", type: "restReply" },
  ];
  const metadata = { nodes, connections: [{ fromId: "note", toId: "reply", type: "Success" }] };
  await api.put("/api/chains/displaced?root=true", { metadata });
  await api.put("/api/chains/replies?root=true", { metadata });
  await api.put("/api/chains/replies/trace");
  await api.put(`/api/device/${device.id}/trace`);
  await api.post("/api/rule-engine");
  await api.post(`/api/rule-engine/DEVICE/${device.id}`);
  await api.post("/api/chains/replies/test", { type: "REST_API_REQUEST", data: {}, deviceId: device.id });
  await filled(api, "/api/traces");
  await api.post("/api/ruleChains/import", await api.get("/api/ruleChains/export"));
  await api.delete("/api/chains/replies");
}

/** In the operator's tenant, since no other may call a private address. */
async function failCall(gateway) {
  const { api } = gateway;
  const port = await listening(createServer((_request, response) => response.writeHead(503).end()));
  const call = webhook(`http://127.0.0.1:${port}/`, { maxRetries: 20 });
  const device = await deviceOn(gateway, chain({ call }));
  await gateway.upload(device, { a: 1 });
  await vi.waitFor(
    async () => expect((await api.get("/api/overview")).tenant.failingCalls).not.toHaveLength(0),
    30_000,
  );
}

async function useConnectors(gateway, { api }) {
  const script =
    'if (payload[0] === 33) throw new Error("no"); return { deviceName: "d", telemetry: { a: 1 } };';
  const integration = { port: await sparePort(), admission: { open: true }, uplink: { script } };
  await api.put("/api/integrations/lines", integration);
  await api.post("/api/integrations/lines/test", { text: "a\n" });
  await tell(integration.port, "!\n");

  const port = await sparePort();
  const routers = [{ from: { path: "^never$" } }];
  await api.put("/api/endpoints/lines", {
    type: "net",
    configuration: { server: `127.0.0.1:${port}` },
    routers,
  });
  await tell(port, "a\n");

  await api.put("/api/topic-mappings/lines", { topic: "lines/+" });
  const bridge = await gateway.connect(await deviceWith(api));
  await bridge.publishAsync("lines/a", "not JSON", { qos: 1 });
  for (const kind of ["integrations", "endpoints", "topic-mappings"])
    await filled(api, `/api/${kind}/lines/diagnostics`);
}

async function importAndExport(gateway, { api }) {
  const mapping = { columns: [{ type: "NAME" }, { type: "TYPE" }], delimiter: ",", header: false };
  for (const kind of ["device", "asset"])
    await api.post(`/api/${kind}/bulk_import`, { file: "imported,default", mapping });
  await api.put("/api/retention", { retentionDays: 30 });

  const nowhere = { host: "127.0.0.1", port: await sparePort() };
  await api.put("/api/channel-connections/broker", { type: "mqtt", builtIn: true, ...nowhere });
  await api.put("/api/channel-connections/home", { type: "homeAssistant", ...nowhere });
  await api.put("/api/channels/fed", {
    enabled: false,
    mqtt: [{ connection: "broker", topic: "news" }],
    homeAssistant: [{ connection: "home", entityId: "sensor.door" }],
  });
  // Into another tenant, since an import deletes the messages.
  await gateway.api.post("/api/channel-import", await api.get("/api/channel-export"));

  const profile = (description) => ({
    items: [{ kind: "profiles", name: "applied", document: { description } }],
  });
  for (const description of ["old", "new"]) await api.post("/api/config/apply", profile(description));
}

/** What the access walk's samples leave out: lists get items, and routes that need a live device or a password get called. */
export async function furnish(gateway, victim) {
  await signIn(victim.api);
  await useDevice(gateway, victim);
  await useConnectors(gateway, victim);
  await useChains(victim);
  await failCall(gateway);
  await importAndExport(gateway, victim);
}

/** Deletions that the walk's samples cannot make. */
export async function takeApart(gateway, { api, device, ids, relation }) {
  for (const kind of ["assetProfile", "deviceProfile", "ruleChain"])
    await api.delete(`/api/${kind}/${(await api.post(`/api/${kind}`, { name: "spare" })).id.id}`);
  await api.post(`/api/customer/${ids.CUSTOMER}/device/${device.id}`);
  await api.delete(`/api/customer/device/${device.id}`);
  await api.delete(`/api/dead-letters/${(await plantDeadLetter(gateway, ids.TENANT, device)).id}`);

  const ends = `fromId=${ids.ASSET}&fromType=ASSET&toId=${device.id}&toType=DEVICE&relationType=Contains`;
  for (const path of [
    `relation?${ends}`,
    `v2/relation?${ends}`,
    `relations?entityId=${ids.ASSET}&entityType=ASSET`,
  ]) {
    await api.post("/api/relation", relation);
    await api.delete(`/api/${path}`);
  }
  await api.delete(`${device.data}/SERVER_SCOPE?keys=${SECRET}`);
  await api.delete(`${device.data}/timeseries/delete?keys=${SECRET}&deleteAllDataForKeys=true`);
}

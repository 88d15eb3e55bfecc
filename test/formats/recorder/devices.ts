import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { expect } from "vitest";
import { uploadPackage } from "../../fleet/setup.js";
import { scratchFolder } from "../../support/cleanup.js";
import { run } from "../../support/process.js";

/** An ended command is swept 30 days after its expiry, so that must be far off. */
export const FAR_OFF = Date.UTC(2200, 0);

/** A login checks the certificate's dates, and the usual test certificate lasts two days. */
async function lastingCertificate() {
  const folder = await scratchFolder();
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 36500";
  const made = await run("openssl", `${request} -subj /CN=fixture -out cert -keyout key`.split(" "), {
    cwd: folder,
  });
  expect(made).toMatchObject({ status: 0 });
  return { cert: await readFile(`${folder}/cert`, "utf8"), key: await readFile(`${folder}/key`, "utf8") };
}

async function fillProfile(api, recording) {
  const keys = { provisionDeviceKey: "boiler-key", provisionDeviceSecret: "boiler secret" };
  const type = "ALLOW_CREATE_NEW_DEVICES";
  const isHot = {
    key: { type: "TIME_SERIES", key: "heat" },
    valueType: "NUMERIC",
    predicate: { type: "NUMERIC", operation: "GREATER", value: { defaultValue: 90 } },
  };
  recording.facts.provisioning = keys;
  return api.post("/api/deviceProfile", {
    name: "boilers",
    description: "With an alarm rule",
    provisionType: type,
    provisionDeviceKey: keys.provisionDeviceKey,
    profileData: {
      provisionConfiguration: { type, provisionDeviceSecret: keys.provisionDeviceSecret },
      alarms: [{ alarmType: "Hot", createRules: { MAJOR: { condition: { condition: [isHot] } } } }],
    },
  });
}

async function fillCredentials(api, recording, boiler) {
  const basic = { clientId: "pump-1", userName: "pump", password: "pump password" };
  const certificate = await lastingCertificate();
  const deviceWith = async (name, credentialsType, credentialsValue) => {
    const device = await api.createDevice({ name });
    await api.post("/api/device/credentials", {
      deviceId: device.json.id,
      credentialsType,
      credentialsValue,
    });
    return device;
  };
  const pump = await deviceWith("pump", "MQTT_BASIC", JSON.stringify(basic));
  const lock = await deviceWith("lock", "X509_CERTIFICATE", certificate.cert);
  recording.facts.deviceLogins = [
    { data: boiler.data, scheme: "mqtt", options: { username: boiler.token } },
    {
      data: pump.data,
      scheme: "mqtt",
      options: { clientId: basic.clientId, username: basic.userName, password: basic.password },
    },
    { data: lock.data, scheme: "mqtts", options: certificate },
  ];
  recording.ask("admin", ...[boiler, pump, lock].map(({ id }) => `/api/device/${id}/credentials`));
}

async function fillAttributes(gateway, recording, boiler) {
  const { api } = gateway;
  const values = (scope) =>
    `{"scope":"${scope}","big":9223372036854775807,"whole":42.0,"on":true,"nested":{"list":[1,"ü",null]}}`;
  await gateway.upload(boiler, values("client"), "attributes");
  await api.post(`${boiler.data}/SHARED_SCOPE`, values("shared"));
  await api.post(`${boiler.data}/SERVER_SCOPE`, values("server"));
  await expect.poll(() => api.attributes(boiler)).toHaveProperty("scope");
  await api.post(`/api/downlink/${boiler.id}`, { kind: "attributes", values: { interval: 30 } });
  recording.ask(
    "admin",
    `${boiler.data}/values/attributes/CLIENT_SCOPE`,
    `${boiler.data}/values/attributes/SHARED_SCOPE`,
    // The other server attributes say whether the device is active.
    `${boiler.data}/values/attributes/SERVER_SCOPE?keys=scope,big,whole,on,nested`,
  );
}

async function fillPackage(gateway, recording, boiler) {
  // Two pieces, which compress well but differ.
  const bytes = Buffer.from(Array.from({ length: 270_000 }, (_, at) => (at >> 11) * 2));
  const { id } = await uploadPackage(gateway, boiler.json.deviceProfileId, bytes, { version: "1.1" });
  await gateway.api.post("/api/device", {
    ...(await gateway.api.get(`/api/device/${boiler.id}`)),
    firmwareId: id,
  });
  await expect.poll(() => gateway.api.attributes(boiler, "SHARED_SCOPE")).toHaveProperty("fw_title");
  recording.facts.firmware = {
    path: `/api/v1/${boiler.token}/firmware?title=pump&version=1.1`,
    sha256: createHash("sha256").update(bytes).digest("hex"),
  };
  recording.ask("admin", "/api/otaPackages");
}

async function fillCommands(gateway, recording, boiler) {
  const { api } = gateway;
  const send = async (method) => {
    const command = { method, params: { level: 3 }, persistent: true, expirationTime: FAR_OFF };
    return (await api.post(`/api/rpc/twoway/${boiler.id}`, command)).rpcId;
  };
  const answered = await send("ignite");
  const { id } = await api.get(`/api/v1/${boiler.token}/rpc`);
  await gateway.upload(boiler, { burning: true }, `rpc/${id}`);
  await expect.poll(() => api.get(`/api/rpc/persistent/${answered}`)).toMatchObject({ status: "SUCCESSFUL" });
  await send("vent");
  recording.facts.waitingCommand = {
    token: boiler.token,
    command: { id: id + 1, method: "vent", params: { level: 3 } },
  };
  recording.ask("admin", `/api/rpc/persistent/device/${boiler.id}`, `/api/downlink/${boiler.id}/${answered}`);
}

async function fillGateway(gateway, recording) {
  const hub = await gateway.api.createDevice({ name: "hub", additionalInfo: { gateway: true } });
  await gateway.upload(hub, "{not json");
  await gateway.upload(hub, { secretKey: "1234" }, "claim");
  await expect.poll(() => gateway.api.diagnostics(hub)).toHaveLength(1);
  const client = await gateway.connect(hub);
  await client.publishAsync("v1/gateway/connect", '{"device":"behind the hub"}', { qos: 1 });
  await client.endAsync();
  await expect.poll(() => gateway.api.diagnostics(hub, "disconnected")).toHaveLength(1);
  recording.ask("admin", `/api/device/${hub.id}/diagnostics`, `/api/relations/from/DEVICE/${hub.id}`);
}

export async function fillDevices(gateway, recording, { customer }) {
  const { api } = gateway;
  const profile = await fillProfile(api, recording);
  const boiler = await api.createDevice({ name: "boiler", label: "Kessel №1", deviceProfileId: profile.id });
  await api.post(`/api/customer/${customer.id.id}/device/${boiler.id}`);
  await fillCredentials(api, recording, boiler);
  await fillAttributes(gateway, recording, boiler);
  await fillPackage(gateway, recording, boiler);
  await fillCommands(gateway, recording, boiler);
  await fillGateway(gateway, recording);
  recording.ask("admin", "/api/tenant/devices?sortProperty=name", "/api/deviceProfiles?sortProperty=name");
  recording.ask("customer", `/api/customer/${customer.id.id}/devices`);
  return boiler;
}

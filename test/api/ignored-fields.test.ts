import { expect, test } from "vitest";
import { createCustomer } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const { api } = gateway;
const customer = await createCustomer(api);
const device = await api.createDevice();

async function warningsOf(method, path, body?) {
  const answer = await api.call(method, path, body);
  expect(answer.status, answer.text).toBe(200);
  return JSON.parse(answer.headers.get("x-tidegate-warnings") ?? "[]");
}

test("an unknown field is named in the answer, its header and once in the log", async () => {
  const text = expect.stringMatching(/field "lábel" was ignored/);
  expect((await api.post("/api/device", { name: "one", lábel: "x" })).warnings).toEqual([text]);
  expect(await warningsOf("POST", "/api/device", { name: "two", lábel: "x" })).toEqual([text]);
  await warningsOf("GET", "/api/users?marker=1");
  await expect.poll(() => gateway.logs.some(({ msg }) => msg.includes("marker"))).toBe(true);
  expect(gateway.logs.filter(({ msg }) => msg.includes("lábel"))).toMatchObject([
    { route: "POST /api/device" },
  ]);
});

test("many long names keep the header small", async () => {
  const fields = Object.fromEntries(
    Array.from({ length: 500 }, (_, n) => [`${n}\r\n${"😀".repeat(200)}`, 1]),
  );
  const { headers, body } = await api.call("POST", "/api/customer", { title: "noisy", ...fields });
  expect(headers.get("x-tidegate-warnings").length).toBeLessThanOrEqual(2000);
  expect(body.warnings).toHaveLength(10);
});

const profileWith = (name, profileData, more = {}) => [
  "POST",
  "/api/deviceProfile",
  { name, profileData, ...more },
];

test.for([
  ["pagesize", "GET", "/api/tenant/devices?pagesize=1"],
  ["agg", "GET", `${device.data}/values/timeseries?keys=a&startTs=0&endTs=9&agg=AVG`],
  [
    "sendActivationMail",
    "POST",
    "/api/user?sendActivationMail=true",
    { email: "a@example.test", authority: "TENANT_ADMIN" },
  ],
  ["enabeld", "POST", "/api/apiKey", { enabeld: false }],
  ["customerId", "POST", "/api/device", { ...device.json, version: null, customerId: customer.json.id }],
  ["type", "POST", "/api/device", { ...device.json, version: null, type: "boiler" }],
  [
    "powerMode",
    "POST",
    "/api/device",
    { name: "psm", deviceData: { transportConfiguration: { powerMode: "PSM" } } },
  ],
  ["defaultRuleChainId", "POST", "/api/assetProfile", { name: "sites", defaultRuleChainId: device.json.id }],
  [
    "assignedCustomers",
    "POST",
    "/api/dashboard",
    { title: "d", assignedCustomers: [{ customerId: customer.json.id }] },
  ],
  [
    "entityFilter.devicetypes",
    "POST",
    "/api/entitiesQuery/count",
    { entityFilter: { type: "entityType", entityType: "DEVICE", devicetypes: ["a"] } },
  ],
  ["default", ...profileWith("a", {}, { default: true })],
  ["defaultQueueName", ...profileWith("b", {}, { defaultQueueName: "HighPriority" })],
  ["retentionDay", ...profileWith("c", { configuration: { retentionDay: 7 } })],
  ["rateLimits.message", ...profileWith("d", { configuration: { rateLimits: { message: "1:1" } } })],
  [
    "provisionType",
    ...profileWith(
      "e",
      { provisionConfiguration: { type: "ALLOW_CREATE_NEW_DEVICES" } },
      { provisionType: "DISABLED" },
    ),
  ],
])("%s does not pass in silence", async ([field, method, path, body]) => {
  expect(await warningsOf(method, path, body)).toEqual([expect.stringContaining(field)]);
});

test("a report names an ignored field among its own warnings", async () => {
  const { warnings } = await api.post("/api/config/apply", { items: [], dryrun: true });
  expect(warnings).toEqual([expect.stringContaining('"dryrun"')]);
});

test("an endpoint's unknown fields are named", async () => {
  const routers = [{ from: { path: "0 0 0 1 1 *" }, to: { path: "default", wiat: true } }];
  const endpoint = { type: "schedule", name: "Yearly", debugMode: false, disable: true, routers };
  expect((await api.put("/api/endpoints/yearly", endpoint)).warnings).toEqual(
    ["disable", "routers.0.to.wiat"].map((field) => expect.stringContaining(`"${field}"`)),
  );
});

test("an alarm's lasting fields are not changed in silence", async () => {
  const alarm = await api.post("/api/alarm", {
    type: "a",
    severity: "MINOR",
    originator: device.json.id,
    cleared: true,
  });
  expect((await api.post("/api/alarm", { ...alarm, type: "b", cleared: false })).warnings).toEqual(
    ["type", "cleared"].map((field) => expect.stringContaining(`"${field}"`)),
  );
});

test("what was read can be sent back, and ThingsBoard's defaults sent along, without a warning", async () => {
  const owned = await api.createDevice({ customerId: customer.json.id });
  const asset = await api.post("/api/asset", { name: "shed", customerId: customer.json.id });
  const alarm = await api.post("/api/alarm", { type: "c", severity: "MINOR", originator: owned.json.id });
  const dashboard = await api.post("/api/dashboard", { title: "shared" });
  const firmware = {
    title: "f",
    version: "1",
    type: "FIRMWARE",
    deviceProfileId: owned.json.deviceProfileId,
  };
  const profile = {
    name: "usual",
    default: false,
    image: null,
    defaultQueueName: "Main",
    defaultEdgeRuleChainId: null,
    transportType: "MQTT",
    profileData: {
      alarms: null,
      configuration: { type: "DEFAULT" },
      transportConfiguration: {
        type: "MQTT",
        sendAckOnValidationException: false,
        sparkplugAttributesMetricNames: ["Node Control/*"],
        transportPayloadTypeConfiguration: { transportPayloadType: "JSON" },
      },
    },
  };
  for (const [path, body] of [
    [
      "/api/device?uniquifySeparator=_&uniquifyStrategy=RANDOM",
      await api.get(`/api/device/info/${owned.id}`),
    ],
    ["/api/device/credentials", await api.get(`/api/device/${owned.id}/credentials`)],
    ["/api/asset", await api.get(`/api/asset/info/${asset.id.id}`)],
    ["/api/assetProfile", await api.get(`/api/assetProfile/${asset.assetProfileId.id}`)],
    ["/api/alarm", await api.get(`/api/alarm/info/${alarm.id.id}`)],
    ["/api/user?sendActivationMail=False", { ...customer.user.json, email: "new@example.test" }],
    ["/api/dashboard", await api.post(`/api/customer/${customer.id}/dashboard/${dashboard.id.id}`)],
    ["/api/deviceProfile", await api.get(`/api/deviceProfile/${owned.json.deviceProfileId.id}`)],
    ["/api/deviceProfile", profile],
    ["/api/customer", { ...customer.json, title: "renamed" }],
    ["/api/otaPackage", await api.post("/api/otaPackage", firmware)],
    ["/api/apiKey", await api.post("/api/apiKey")],
    [
      "/api/relation",
      await api.post("/api/v2/relation", { from: asset.id, to: owned.json.id, type: "Contains" }),
    ],
  ])
    expect.soft(await warningsOf("POST", path, body), path).toEqual([]);
});

test("a body for a route that takes none is named, unless it is empty or the route reads it", async () => {
  const { id } = await api.post("/api/customer", { title: "bodiless" });
  const assign = `/api/customer/${id.id}/device/${(await api.createDevice()).id}`;
  expect(await warningsOf("POST", assign, { label: "x" })).toEqual([
    expect.stringContaining("body was ignored"),
  ]);
  expect(await warningsOf("POST", assign, {})).toEqual([]);
  expect(await warningsOf("POST", assign)).toEqual([]);
  expect(await warningsOf("POST", `${device.data}/SERVER_SCOPE`, { a: 1 })).toEqual([]);
});

import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { chain, load, startEndpoint, webhook } from "../../rules/support.js";
import { unique } from "../../support/accounts.js";
import { startGateway } from "../../support/gateway.js";
import { alarmsOf, exported } from "./support.js";

const gateway = await startGateway({ env: { TIDEGATE_SCRIPT_TIMEOUT_MS: "2000" } });
const { api } = gateway;

const run = async (node, data = {}, fields = {}) =>
  (await (await load(gateway, exported({ node })))(data, fields)).end;
const runNative = async (node, data = {}, fields = {}) =>
  (await (await load(gateway, chain({ node })))(data, fields)).end;
const warningsOf = async (definition) => (await api.put(`/api/chains/${randomUUID()}`, definition)).warnings;
const serverAttributes = ({ id }) => `/api/plugins/telemetry/DEVICE/${id}/attributes/SERVER_SCOPE`;

async function deviceWithChain(definition) {
  const id = randomUUID();
  const { uuid } = await api.put(`/api/chains/${id}`, definition);
  await api.post("/api/deviceProfile", { name: id, defaultRuleChainId: { id: uuid } });
  return api.createDevice({ type: id });
}

/** A node as the first release stored it: converted then, beside its original. */
function stored(type, configuration, kind, original) {
  const definition = chain({ node: [type, configuration] });
  definition.metadata.nodes[0].thingsboard = exported({ node: [kind, original] }).metadata.nodes[0];
  return definition;
}

describe("REST call", () => {
  const rest = (url, more = {}) => ["RestApiCall", { restEndpointUrlPattern: url, maxRetries: 0, ...more }];

  test("a value may be a path or a query, which a native node still escapes", async () => {
    const { url, requests } = await startEndpoint();
    const [pattern, metadata] = [`${url}/\${path}?\${q}`, { path: "v1/my sites", q: "a=1&b=5%25#\r\nX: 1" }];
    await run(rest(pattern, { queryParams: [] }), {}, { metadata });
    await run(rest(pattern), {}, { metadata });
    await runNative(webhook(pattern, { readTimeoutMs: 0 }), {}, { metadata: { path: "v1/sites", q: "a=1" } });
    expect(requests.map((request) => request.url)).toEqual([
      "/v1/my%20sites?a=1&b=5%25%23%0D%0AX:%201",
      "/v1/my%20sites?a=1&b=5%2525%23%0D%0AX:%201",
      "/v1%2Fsites?a%3D1",
    ]);
  });

  test("a value cannot change the host, climb the path or add a header", async () => {
    const [{ url, requests }, other] = [await startEndpoint(), await startEndpoint()];
    const errorOf = async (node, value) => (await run(node, {}, { metadata: { value } })).error;
    const host = new URL(other.url).host;
    expect(await errorOf(rest(`${url}\${value}`), `@${host}/`)).toContain("does not name");
    expect(await errorOf(rest("http://${value}.example.test/"), `${host}/`)).toContain("does not name");
    expect(await errorOf(rest(`${url}/a/\${value}`), "%2e./b")).toContain("cannot be put into a URL");
    expect(await errorOf(rest(url, { headers: { a: "${value}" } }), "1\r\nb: 2")).toContain("does not allow");
    expect([...requests, ...other.requests]).toEqual([]);
  });

  test("the metadata has ThingsBoard's names, and a redirect is a Failure", async () => {
    const { url, requests } = await startEndpoint((request) => [
      Number(request.url.slice(1)),
      "why",
      { "X-Place": "1", location: "/200" },
    ]);
    expect((await run(rest(`${url}/202`))).metadata).toMatchObject({
      status: "ACCEPTED",
      statusReason: "Accepted",
      "X-Place": "1",
    });
    expect((await run(rest(`${url}/404`))).metadata).toMatchObject({
      status: "Not Found",
      statusCode: "404",
      error_body: "why",
      error: expect.stringContaining("404 Not Found"),
    });
    expect(await run(rest(`${url}/302`))).toMatchObject({
      relation: "Failure",
      metadata: { status: "FOUND" },
    });
    expect(requests).toHaveLength(3);
    expect((await run(rest("${nothing}"))).metadata.error).toContain("is not an http");
  });

  test("a plain body is not escaped, a JSON one must be valid, and a repeated parameter is kept", async () => {
    const { url, requests } = await startEndpoint();
    const fields = { metadata: { a: 'say "hi"' } };
    const queryParams = ["1", "2"].map((value) => ({ key: "id", value }));
    await run(
      rest(url, { requestBodyTemplate: '["${a}"]', parseToPlainText: true, queryParams }),
      {},
      fields,
    );
    await run(rest(url, { requestBodyTemplate: '"${a}"' }), {}, fields);
    expect((await run(rest(url, { requestBodyTemplate: "{${a}" }), {}, fields)).error).toMatch(/^body: /);
    expect(requests).toMatchObject([
      { url: "/?id=1&id=2", body: '["say "hi""]' },
      { body: '"say \\"hi\\""' },
    ]);
  });
});

test("nodes that the first release stored are corrected, and stay so through ThingsBoard's routes", async () => {
  const original = { dataToFetch: "METADATA", keys: ["a"] };
  const send = await load(
    gateway,
    stored("deleteKeys", { ...original, deleteFrom: "DATA" }, "DeleteKeys", original),
    "old",
  );
  const { end } = await send({ a: 1 }, { metadata: { a: "1" } });
  expect([end.json, end.metadata.a]).toEqual([{ a: 1 }, undefined]);
  const uuidOf = async (definition, id) => (await api.put(`/api/chains/${id}`, definition)).uuid;

  const edited = stored("copyKeys", { copyFrom: "DATA", keys: ["b"] }, "CopyKeys", { keys: ["a"] });
  const again = await load(gateway, edited, "edited");
  const read = await api.get(`/api/ruleChain/${await uuidOf(edited, "edited")}/metadata`);
  await api.post("/api/ruleChain/metadata", read);
  expect((await again({ b: null })).end.metadata.b).toBe("null");
  const old = await uuidOf(
    stored("deleteKeys", { ...original, deleteFrom: "DATA" }, "DeleteKeys", original),
    "old",
  );
  expect((await api.get(`/api/ruleChain/${old}/metadata`)).nodes[0].configuration).toEqual(original);
});

test("params that are JSON text reach the device as JSON, and a time-out is the data", async () => {
  const device = await api.createDevice();
  const client = await gateway.connect(device);
  client.on("message", (topic, payload) => client.publish(topic.replace("request", "response"), payload));
  await client.subscribeAsync("v1/devices/me/rpc/request/+", { qos: 1 });
  const fields = { deviceId: device.id };
  const command = { method: "set", params: '{"pin":4}' };
  expect((await run(["SendRPCRequest"], command, fields)).json.params).toEqual({ pin: 4 });
  expect((await run(["SendRPCRequest"], { ...command, params: "on" }, fields)).json.params).toBe("on");
  expect((await runNative(["rpcRequest", {}], command, fields)).json.params).toBe(command.params);
  const late = { ...fields, metadata: { expirationTime: "soon" } };
  expect((await runNative(["rpcRequest", {}], command, late)).error).toContain("metadata.expirationTime");
  const absent = { deviceId: (await api.createDevice()).id };
  expect(await run(["SendRPCRequest", { timeoutInSeconds: 0.05 }], command, absent)).toMatchObject({
    relation: "Failure",
    json: { error: "TIMEOUT" },
  });
});

describe("alarms", () => {
  test("useMessageAlarmData takes the originator and the times, of an entity that exists", async () => {
    const [sender, other] = [await api.createDevice(), await api.createDevice()];
    const node = [
      "CreateAlarm",
      { useMessageAlarmData: true, alarmDetailsBuildJs: "return {by: 'script'};" },
    ];
    const alarm = { type: "Leak", severity: "MAJOR", originator: other.json.id, startTs: 1000, endTs: 2000 };
    await run(node, alarm, { deviceId: sender.id });
    expect(await alarmsOf(api, other)).toMatchObject([
      { startTs: 1000, endTs: 2000, details: { by: "script" } },
    ]);
    const nobody = { ...alarm, originator: { entityType: "DEVICE", id: randomUUID() } };
    expect((await run(node, nobody, { deviceId: sender.id })).error).toContain("was not found");
    expect(await alarmsOf(api, sender)).toEqual([]);
  });

  test("a node's and a user's reach Entity Created and Entity Updated, once each", async () => {
    const { url, requests } = await startEndpoint();
    const nodes = {
      route: ["MsgTypeSwitch"],
      raise: ["CreateAlarm", { alarmType: "Warm" }],
      isAlarm: ["CheckMessage", { messageNames: ["severity"] }],
      name: ["TransformMsg", { jsScript: "return { msg: { told: msgType + ' ' + msg.type } };" }],
      tell: ["RestApiCall", { restEndpointUrlPattern: url }],
    };
    const events = ["route>isAlarm:Entity Created", "route>isAlarm:Entity Updated"];
    const device = await deviceWithChain(
      exported(nodes, ["route>raise:Post telemetry", ...events, "isAlarm>name:True", "name>tell"]),
    );
    await gateway.upload(device, { t: 1 });
    await gateway.upload(device, { t: 2 });
    await api.post("/api/alarm", { originator: device.json.id, type: "Door", severity: "MINOR" });
    await expect
      .poll(() => requests.map(({ body }) => String(JSON.parse(body).told)).sort())
      .toEqual(["ENTITY_CREATED Door", "ENTITY_CREATED Warm", "ENTITY_UPDATED Warm"]);
  });
});

test("a failed attribute fetch keeps what it found", async () => {
  const device = await api.createDevice();
  await api.post(serverAttributes(device), { limit: 8 });
  const [names, fields] = [{ serverAttributeNames: ["limit", "absent"] }, { deviceId: device.id }];
  expect(await run(["GetAttributes", names], {}, fields)).toMatchObject({
    error: 'There is no value for "ss_absent".',
    metadata: { ss_limit: "8" },
  });
  expect((await runNative(["fetchAttributes", names], {}, fields)).metadata.ss_limit).toBeUndefined();
});

test("fields are paths, one that the entity lacks is left out, and details give the description", async () => {
  const device = await api.createDevice({ additionalInfo: { description: "by the door" } });
  const customer = await api.post("/api/customer", {
    title: unique("c"),
    additionalInfo: { description: "north" },
  });
  await api.post(`/api/customer/${customer.id.id}/device/${device.id}`);
  const dataMapping = {
    "additionalInfo.description": "note",
    email: "email",
    label: "label",
    customerId: "owner",
  };
  const fields = { deviceId: device.id };
  expect((await run(["GetOriginatorFields", { dataMapping, fetchTo: "DATA" }], {}, fields)).json).toEqual({
    note: "by the door",
    label: "null",
    owner: customer.id.id,
  });
  expect(
    (await run(["GetCustomerDetails", { detailsList: ["ADDITIONAL_INFO", "CITY"] }], {}, fields)).json,
  ).toEqual({
    customer_additionalInfo: "north",
  });
});

test("one value of the history is quoted, and a stored text is no base for a delta", async () => {
  const device = await api.createDevice();
  await gateway.upload(device, { ts: 5000, values: { t: 4.5, meter: "broken" } });
  await expect.poll(() => api.history(device, "t")).toHaveLength(1);
  const range = {
    useMetadataIntervalPatterns: true,
    startIntervalPattern: "$[from]",
    endIntervalPattern: "$[to]",
  };
  const [node, fields] = [
    ["GetTelemetry", { ...range, latestTsKeyNames: ["t"], fetchMode: "" }],
    { deviceId: device.id },
  ];
  expect((await run(node, { from: 0, to: 9000 }, fields)).metadata.t).toBe('"4.5"');
  expect((await run(node, { from: 1, to: 1 }, fields)).relation).toBe("Success");
  const reading = { ...fields, type: "POST_TELEMETRY_REQUEST" };
  expect((await run(["CalculateDelta", { inputValueKey: "meter" }], { meter: 3 }, reading)).error).toContain(
    "stored value",
  );
});

test("math stores a time series unrounded, writes doubles to the metadata, and takes a blank for missing", async () => {
  const device = await api.createDevice();
  const half = (result) => [
    "Math",
    {
      customFunction: "x / 2",
      arguments: [{ name: "x", type: "MESSAGE_BODY", key: "x", defaultValue: 10 }],
      result,
    },
  ];
  const end = await run(
    half({ type: "TIME_SERIES", key: "y", addToBody: true }),
    { x: 5 },
    { deviceId: device.id },
  );
  expect([end.json.y, (await api.history(device, "y"))[0].value]).toEqual([2, 2.5]);
  expect(
    (await run(half({ type: "MESSAGE_METADATA", key: "y", resultValuePrecision: 2 }), { x: "" })).metadata.y,
  ).toBe("5.0");
});

test("deduplication goes by the readings' times", async () => {
  const nodes = {
    split: [
      "TransformMsg",
      {
        jsScript:
          "return msg.times.map(function (ts) { return { msg: { ts: ts }, metadata: { ts: '' + ts, a: 'b' } }; });",
      },
    ],
  };
  const through = async (strategy) => {
    const { url, requests } = await startEndpoint();
    const tell = ["RestApiCall", { restEndpointUrlPattern: `${url}/\${a}`, maxParallelRequestsCount: 1 }];
    const thin = ["MsgDeduplication", { interval: 1, strategy, outMsgType: "POST_TELEMETRY_REQUEST" }];
    await (
      await load(gateway, exported({ ...nodes, thin, tell }, ["split>thin", "thin>tell"]))
    )({ times: [1500, 1000, 1200, 9000] });
    await expect.poll(() => requests).toHaveLength(2);
    return requests;
  };
  const [first, last, all] = await Promise.all(["FIRST", "LAST", "ALL"].map(through));
  expect([first, last].map((sent) => sent.map(({ body }) => JSON.parse(body).ts))).toEqual([
    [1000, 9000],
    [1500, 9000],
  ]);
  expect(all.map(({ body }) => JSON.parse(body).length)).toEqual([3, 1]);
  expect(all[0].url).not.toBe("/b");
});

test("a script switch has no Default, and an old geofence finds its perimeter", async () => {
  const nodes = { pick: ["JsSwitch", { jsScript: "return ['other'];" }], rest: ["Ack"] };
  expect((await (await load(gateway, exported(nodes, ["pick>rest:Default"])))()).visited).toEqual(["pick"]);
  const fence = ["GpsGeofencingFilter", { fetchPerimeterInfoFromMessageMetadata: true }];
  const metadata = { centerLatitude: "50", centerLongitude: "8", range: "1", rangeUnit: "KILOMETER" };
  expect((await run(fence, { latitude: 50.001, longitude: 8 }, { metadata })).relation).toBe("True");
});

test("forwarding goes to the profile's chain, or else to the one that the node names", async () => {
  await api.put("/api/chains/named", exported({ Named: ["RuleChainOutput"] }));
  const node = ["RuleChainInput", { ruleChainId: "named", forwardMsgToDefaultRuleChain: true }];
  const [plain, own] = [
    await api.createDevice(),
    await deviceWithChain(exported({ Own: ["RuleChainOutput"] })),
  ];
  expect((await run(node, {}, { deviceId: plain.id })).relation).toBe("Named");
  expect((await run(node, {}, { deviceId: own.id })).relation).toBe("Own");
});

const mail = { from: "a@example.test", to: "b@example.test" };

test.each([
  ["sendEmail", { email: { ...mail, priority: "high" } }, '"email.priority" is not known'],
  ["sendEmail", { username: "u" }, "username has no effect without smtpHost"],
  ["cacheSet", { items: [{ key: "k", value: 1, expires: "1h" }] }, '"items.0.expires" is not known'],
  ["fetchAttributes", { deviceRelationsQuery: { filters: [{}] } }, '"deviceRelationsQuery.filters"'],
  ["fetchEntityData", { dataToFetch: "FIELDS", dataMapping: { colour: "c" } }, '"colour" is not known'],
  [
    "restApiCall",
    { restEndpointUrlPattern: "${url}", requestMethod: "GET", body: "x" },
    "body has no effect",
  ],
  ["mqttClient", { server: "127.0.0.1:1", cleanSession: false }, "without a clientId"],
  [
    "dbClient",
    { dsn: "postgres://u@127.0.0.1:1/d?search_path=s", sql: "SELECT 1" },
    '"search_path" has no effect',
  ],
  [
    "dbClient",
    { dsn: "host=127.0.0.1 user=u sslmode=disable", sql: "SELECT 1", caCert: "x" },
    "caCert has no effect",
  ],
  ["exprTransform", { expr: "1", mapping: { a: "2" } }, "mapping has no effect"],
  ["clearAlarm", { scriptLang: "TBEL", jsScript: "return {};" }, "jsScript has no effect"],
])("a setting of %s that would be ignored is a warning: %j", async (type, configuration, text) => {
  expect(await warningsOf(chain({ node: [type, configuration] }))).toEqual([expect.stringContaining(text)]);
});

test.each([
  ["MsgCount", {}, "server id"],
  ["RenameKeys", { renameKeysMapping: { a: "b", b: "c" } }, "renamed once"],
  ["CheckRelation", { checkForSingleEntity: true, entityId: randomUUID() }, "always False"],
  ["MsgTimeseries", { processingSettings: { type: "ADVANCED", webSockets: { type: "SKIP" } } }, "webSockets"],
  ["RestApiCall", { restEndpointUrlPattern: "${a}/b%20c" }, "percent escapes"],
  ["RestApiCall", { restEndpointUrlPattern: "${a}", maxInMemoryBufferSizeInKb: 2048 }, "1 MiB"],
  [
    "SendEmail",
    { useSystemSmtpSettings: false, smtpHost: "127.0.0.1", enableTls: true, tlsVersion: "TLSv1" },
    "TLS 1.2",
  ],
  ["Mqtt", { host: "127.0.0.1", credentials: { type: "cert.PEM", caCert: "x" } }, "caCert has no effect"],
])("%s warns at import of what differs: %#", async (kind, configuration, text) => {
  expect(await warningsOf(exported({ node: [kind, configuration] }))).toEqual([
    expect.stringContaining(text),
  ]);
});

test("the alarm that leaves an alarm node names its originator", async () => {
  const device = await api.createDevice({ label: "Cold room" });
  const [fields, alarm] = [{ deviceId: device.id }, { alarmType: "Warm" }];
  const json = { originatorName: device.json.name, originatorLabel: "Cold room" };
  expect(await run(["CreateAlarm", alarm], {}, fields)).toMatchObject({ relation: "Created", json });
  expect(await run(["CreateAlarm", alarm], {}, fields)).toMatchObject({ relation: "Updated", json });
  expect(await run(["ClearAlarm", alarm], {}, fields)).toMatchObject({ relation: "Cleared", json });
});

import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { ROOT } from "../support/process.js";
import { chain, deviceOn, load, pause, transform } from "./support.js";

const gateway = await startGateway({
  env: { TIDEGATE_RULE_GLOBALS: '{"site":"north"}', TIDEGATE_SCRIPT_TIMEOUT_MS: "2000" },
});
const through = async (node, data, fields?) =>
  (await (await load(gateway, chain({ node })))(data, fields)).end;
const binary = (...bytes) => [Buffer.from(bytes).toString("base64"), { dataType: "BINARY" }];
const text = (data) => [data, { dataType: "TEXT" }];

describe("jsFilter routes by the data's type and content", () => {
  test.each([
    ["return msg.temperature > 50;", [[{ temperature: 51 }]], [[{ temperature: 50 }]]],
    [
      "return String(dataType) !== 'BINARY' || (msg.length > 10 && msg[0] === 0xFF);",
      [binary(255, ...Array(10).fill(0)), [{}]],
      [binary(255, 1), binary(...Array(11).fill(1))],
    ],
    [
      "return String(dataType) === 'JSON' && msg.temperature > 25 && msg.humidity < 80;",
      [[{ temperature: 26, humidity: 79 }]],
      [[{ temperature: 26, humidity: 80 }], text("26")],
    ],
    [
      "var word = at => (msg[at] << 8) | msg[at + 1]; return dataType === 'BINARY' && msg.length >= 4 && word(0) === 0x1001 && [1, 2].includes(word(2));",
      [binary(16, 1, 0, 1), binary(16, 1, 0, 2)],
      [binary(16, 1, 0, 3), binary(16, 1), [{}]],
    ],
    [
      "return dataType !== 'TEXT' || msg.indexOf('ERROR') >= 0 || msg.indexOf('ALARM') >= 0;",
      [text("an ALARM"), [{}]],
      [text("fine")],
    ],
    [
      "switch (String(dataType)) { case 'JSON': return msg.level === 'critical'; case 'BINARY': return msg[0] === 0xAA; default: return msg.includes('URGENT'); }",
      [[{ level: "critical" }], binary(0xaa), text("URGENT!")],
      [[{ level: "low" }], binary(1), text("later")],
    ],
  ])("%s", async (jsScript, passing, failing) => {
    const send = await load(gateway, chain({ filter: ["jsFilter", { jsScript }] }));
    for (const sample of passing) expect((await send(...sample)).end.relation).toBe("True");
    for (const sample of failing) expect((await send(...sample)).end.relation).toBe("False");
  });
});

describe("msgTypeSwitch", () => {
  const routed = async (relations) => {
    const send = await load(
      gateway,
      chain(
        { by: ["msgTypeSwitch"], to: ["fork"] },
        relations.map((relation) => `by>to:${relation}`),
      ),
    );
    return async (type) => (await send({}, { type })).path[0].relation;
  };

  test("prefers the raw type, then the label in any case, then Default", async () => {
    const relationOf = await routed([
      "POST_ATTRIBUTES_REQUEST",
      "Post attributes",
      "post TELEMETRY",
      "MINE",
      "Default",
    ]);
    expect(await relationOf("POST_ATTRIBUTES_REQUEST")).toBe("POST_ATTRIBUTES_REQUEST");
    expect(await relationOf("POST_TELEMETRY_REQUEST")).toBe("Post telemetry");
    expect(await relationOf("MINE")).toBe("MINE");
    expect(await relationOf("CONNECT_EVENT")).toBe("Default");
  });

  test("only a type without a label is Other", async () => {
    const relationOf = await routed(["Other"]);
    expect(await relationOf("CUSTOM_MESSAGE_TYPE")).toBe("Other");
    expect(await relationOf("POST_TELEMETRY_REQUEST")).toBe("Post telemetry");
    expect(await relationOf("RPC_TIMEOUT")).toBe("RPC Timeout");
  });

  const manual = join(ROOT, "../shared/specs/thingsboard-message-type-switch.txt");
  test.skipIf(!existsSync(manual))("knows each label of ThingsBoard's manual", async () => {
    const table = readFileSync(manual, "utf8").split("Message type Connection label")[1].split("Examples")[0];
    const rows = table
      .trim()
      .split("\n")
      .map((row) => /^(\S+) (.+)$/.exec(row.trim()).slice(1));
    const relationOf = await routed([]);
    expect(rows.length).toBeGreaterThan(40);
    expect(await Promise.all(rows.map(async ([type]) => [type, await relationOf(type)]))).toEqual(rows);
  });
});

const cases = JSON.parse('{"cases":[{"case":"msg.n > 1","then":"Big"},{"case":"msg.n > 0","then":"Some"}]}');
const square = "[[0,0],[0,10],[10,10],[10,0]]";
const fence = {
  perimeterType: "CIRCLE",
  centerLatitude: 48.8566,
  centerLongitude: 2.3522,
  rangeUnit: "KILOMETER",
};
const london = { latitude: 51.5074, longitude: -0.1278 };

test.each([
  ["exprFilter", { expr: 'msg.n > 1 && global.site == "north"' }, { n: 2 }, "True"],
  ["exprFilter", { expr: "msg.n > 1" }, {}, "Failure"],
  ["jsFilter", { jsScript: "return 1;" }, {}, "False"],
  ["jsFilter", { jsScript: "return 1;", onNonBoolean: "Failure" }, {}, "Failure"],
  ["jsFilter", { jsScript: "loose = true; return loose;" }, {}, "Failure"],
  ["jsFilter", { jsScript: "loose = true; return loose;", strict: "false" }, {}, "True"],
  [
    "jsFilter",
    { scriptLang: "TBEL", tbelScript: "msg.?door.?open == true", jsScript: "stale (" },
    { door: { open: true } },
    "True",
  ],
  ["jsSwitch", { jsScript: "return msg.to;" }, { to: "Left" }, "Left"],
  ["jsSwitch", { jsScript: "return [1];" }, {}, "Failure"],
  ["switch", cases, { n: 2 }, "Big"],
  ["switch", cases, {}, "Default"],
  ["inclusive", cases, {}, "Failure"],
  ["fieldFilter", { dataNames: "a, b" }, { b: 0 }, "True"],
  ["fieldFilter", { dataNames: "a,toString", checkAllKeys: true }, { a: 0 }, "False"],
  ["msgTypeFilter", { messageTypes: ["POST_TELEMETRY_REQUEST"] }, {}, "True"],
  ["originatorTypeFilter", { originatorTypes: ["DEVICE"] }, {}, "False"],
  ["originatorTypeSwitch", {}, {}, "Rule chain"],
  ["geofence", { polygonsDefinition: square }, { latitude: "5", longitude: 5 }, "True"],
  [
    "geofence",
    { polygonsDefinition: `[${square},[[4,4],[4,6],[6,6],[6,4]]]` },
    { latitude: 5, longitude: 5 },
    "False",
  ],
  ["geofence", { ...fence, range: 350 }, london, "True"],
  ["geofence", { ...fence, range: "340" }, london, "False"],
  ["geofence", { polygonsDefinition: square }, { latitude: 5 }, "Failure"],
  ["jsonPath", { jsonPath: "$.none" }, {}, "Failure"],
  ["splitArray", {}, {}, "Failure"],
  ["log", { jsScript: "return 1;" }, {}, "Failure"],
])("%s %j sends %j along %s", async (type, configuration, data, relation) => {
  expect((await through([type, configuration], data)).relation).toBe(relation);
});

test.each([
  [
    transform(
      "var copy = JSON.parse(msg); copy.b = 2; metadata.n = 50; return {msg: copy, metadata, msgType: 'NEW'};",
    ),
    { a: 1 },
    { data: '{"a":1,"b":2}', type: "NEW", metadata: { room: "hall", n: "50" } },
  ],
  [
    transform("return {msgType: vars.none ?? '${global.site}'};"),
    { a: 1 },
    { data: '{"a":1}', type: "north", metadata: { room: "hall" } },
  ],
  [transform("return {msg: [1, 255]};"), {}, { dataType: "BINARY", data: "Af8=" }],
  [
    transform("return {msg: [1.5]};", { numberArraysAreBytes: false }),
    {},
    { dataType: "JSON", data: "[1.5]" },
  ],
  [transform("return {msg: 'plain', dataType: 'TEXT'};"), {}, { dataType: "TEXT", data: "plain" }],
  [transform("return {msg};"), '{"big":9007199254740993}', { data: '{"big":9007199254740993}' }],
  [
    ["exprTransform", { mapping: { f: "msg.c * 1.8 + 32", at: "upper(metadata.room)" } }],
    { c: 100 },
    { json: { f: 212, at: "HALL" } },
  ],
  [["metadataTransform", { mapping: { n: "msg.n + 1" } }], { n: 1 }, { metadata: { room: "hall", n: "2" } }],
  [
    ["text/template", { template: "{{.metadata.room}}={{.msg.n}}" }],
    { n: 1 },
    { dataType: "TEXT", data: "hall=1" },
  ],
  [["copyKeys", { copyFrom: "METADATA", keys: ["ro.*"] }], { n: 1 }, { data: '{"n":1,"room":"hall"}' }],
  [["copyKeys", { keys: ["n"] }], { n: [1] }, { metadata: { n: "[1]" } }],
  [["renameKeys", { renameKeysMapping: { a: "b" } }], { a: 1, b: 2, c: 3 }, { data: '{"b":1,"c":3}' }],
  [["deleteKeys", { keys: ["t\\d"] }], { t1: 1, t10: 2 }, { data: '{"t10":2}' }],
  [
    ["jsonPath", { jsonPath: "$.rows[?@.n > 1].id" }],
    '{"rows":[{"n":1,"id":1},{"n":2,"id":9007199254740993}]}',
    { data: "[9007199254740993]" },
  ],
  [["jsonPath", { jsonPath: "$['a:b']" }], { "a:b": { n: 1 } }, { data: '{"n":1}' }],
])("%j turns %j into %j", async (node, data, expected) => {
  expect(await through(node, data, { metadata: { room: "hall" } })).toMatchObject({
    relation: "Success",
    ...expected,
  });
});

test("several outputs go on in order, each with an id of its own", async () => {
  const nodes = {
    two: transform("return [{msg: ['a', 'b']}, {msg: ['c']}];"),
    split: ["splitArray"],
    both: [
      "inclusive",
      JSON.parse('{"cases":[{"case":"true","then":"X"},{"case":"msg == \'c\'","then":"Y"}]}'),
    ],
  };
  const { ends } = await (await load(gateway, chain(nodes, ["two>split", "split>both"])))();
  expect(ends.map(({ json, relation }) => json + relation)).toEqual(["aX", "bX", "cX", "cY"]);
  expect(new Set(ends.map(({ id }) => id)).size).toBe(3);
});

test("the cache keeps typed values by key and prefix until they expire or are deleted", async () => {
  const send = await load(
    gateway,
    chain({
      set: [
        "cacheSet",
        {
          items: [
            { key: "room:${msg.room}", value: "${msg.value}" },
            { level: "global", key: "brief", value: 1, ttl: "50ms" },
          ],
        },
      ],
      all: ["cacheGet", { keys: [{ key: "room:*" }] }],
      brief: ["cacheGet", { keys: [{ level: "global", key: "brief" }] }],
      drop: ["cacheDelete", { keys: [{ key: "room:${msg.room}" }] }],
    }),
  );
  await send({ room: "a", value: { n: 1 } });
  await send({ room: "b", value: 2 });
  await send({ room: "*" }, { nodeId: "drop" });
  expect((await send({}, { nodeId: "all" })).end.json).toEqual({ "room:a": { n: 1 }, "room:b": 2 });
  await send({ room: "a" }, { nodeId: "drop" });
  expect((await send({}, { nodeId: "all" })).end.json).toEqual({ "room:b": 2 });
  await expect.poll(async () => (await send({}, { nodeId: "brief" })).end.relation).toBe("Failure");
});

test.each([
  [["deduplicate", { interval: 0.2 }], 1],
  [["deduplicate", { interval: 0.2, strategy: "LAST" }], 3],
  [["deduplicate", { interval: 0.2, strategy: "ALL" }], [1, 2, 3].map((msg) => ({ msg, metadata: {} }))],
  [pause(200, { overwrite: true }), 3],
])("%j lets one of three messages through", async (hold, json) => {
  const { ends } = await (
    await load(gateway, chain({ split: ["splitArray"], hold }, ["split>hold"]))
  )([1, 2, 3]);
  expect(ends.map((end) => end.json)).toEqual([json]);
});

test("a delay takes its time from a template, and refuses more than it may hold", async () => {
  const hold = [
    "delay",
    { periodInSecondsPattern: "$[after]", templateSyntax: "thingsboard", maxPendingMsgs: "1" },
  ];
  const { ends, path } = await (
    await load(gateway, chain({ split: ["splitArray"], hold }, ["split>hold"]))
  )([{ after: 0.3 }, { after: 0 }]);
  expect(ends.map(({ relation }) => relation)).toEqual(["Failure", "Success"]);
  expect(path.at(-1).durationMs).toBeGreaterThan(290);
});

test("a generator makes its count of messages, each from the one before", async () => {
  const device = await gateway.api.createDevice();
  const jsScript = "return {msg: {n: (prevMsg.n ?? 0) + 1}, msgType: 'POST_TELEMETRY_REQUEST'};";
  const make = ["generator", { jsScript, periodInSeconds: 0.1, msgCount: 3, originatorId: device.id }];
  const { uuid } = await gateway.api.put(
    "/api/chains/maker",
    chain({ make, save: ["saveTimeseries"] }, ["make>save"]),
  );
  await expect
    .poll(async () => (await gateway.api.history(device, "n")).map(({ value }) => value))
    .toEqual([1, 2, 3]);
  expect(await gateway.sql("SELECT FROM queue_inbox WHERE tag = $1", [`timers/${uuid}`])).toEqual([]);
});

test("messageCount counts each message once, although its batch is rolled back and run again", async () => {
  await gateway.sql("ALTER TABLE attribute ADD CONSTRAINT refuses CHECK (key <> 'poison')");
  const nodes = {
    start: ["fork"],
    count: ["messageCount", { interval: 0.1, telemetryPrefix: "seen" }],
    save: ["saveTimeseries"],
    keep: ["saveAttributes"],
  };
  const device = await deviceOn(gateway, chain(nodes, ["start>count", "start>keep", "count>save"]));
  await gateway.upload(
    device,
    [1, 2, 3, 4, 5, 6].map((ts) => ({ ts: 1.7e12 + ts, values: ts === 4 ? { poison: 1 } : { fine: ts } })),
  );
  const tenant = { data: `/api/plugins/telemetry/TENANT/${device.json.tenantId.id}` };
  const counts = async () => (await gateway.api.history(tenant, "seen")).map(({ value }) => value);
  await expect.poll(async () => /[1-9].*,0$/.test((await counts()).join())).toBe(true);
  expect((await counts()).reduce((sum, count) => sum + count)).toBe(5);
});

test("a full cache refuses new keys, and still takes changes", async () => {
  const nodes = { set: ["cacheSet", { items: [{ key: "${msg.key}", value: 1 }] }] };
  const send = await load(gateway, chain(nodes), "crowded");
  await send({ key: "first" });
  await gateway.sql(`INSERT INTO rule_state SELECT tenant_id, key || n, value, expires_at
    FROM rule_state, generate_series(1, 99998) n WHERE key LIKE '%cache/first'`);
  expect((await send({ key: "last" })).end.relation).toBe("Success");
  expect((await send({ key: "one more" })).end.error).toContain("The cache is full");
  expect((await send({ key: "first" })).end.relation).toBe("Success");
  await gateway.api.delete("/api/chains/crowded");
});

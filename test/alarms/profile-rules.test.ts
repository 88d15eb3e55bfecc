import { expect, test } from "vitest";
import { alarmsOf } from "../portability/thingsboard/support.js";
import { chain, forReadings, lettersOf, load, pause, transform } from "../rules/support.js";
import { unique } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { compare, lasting, over, times, under, when } from "./support.js";

const gateway = await startGateway();
const { api } = gateway;

const [MINUTE, DAY] = [60_000, 86_400_000];
const HOT = { createRules: { MAJOR: over(30) }, clearRule: under(20) };
const SAVE = ["saveTimeseries"];
const attribute = (key) => ({ key: { type: "ATTRIBUTE", key } });
const reading = (key) => ({ key: { type: "TIME_SERIES", key } });

async function deviceWith(alarm, definition?) {
  const name = unique("profile");
  const stored = definition && (await api.put(`/api/chains/${name}`, definition));
  const profile = await api.post("/api/deviceProfile", {
    name,
    profileData: { alarms: [{ alarmType: "Hot", ...alarm }] },
    defaultRuleChainId: stored && { id: stored.uuid },
  });
  return { ...(await api.createDevice({ type: name })), profile };
}

const states = async (device) =>
  (await alarmsOf(api, device)).map(({ severity, cleared }) => `${severity}${cleared ? " cleared" : ""}`);

let marks = 0;
/** Gives the alarms once the uploads have been stored. */
async function after(device, ...uploads) {
  const mark = ++marks;
  for (const payload of [...uploads, { mark }]) await gateway.upload(device, payload);
  await expect.poll(() => api.latest(device)).toMatchObject({ mark });
  return states(device);
}

const at = (ts, t) => ({ ts, values: { t } });
const warmMinutes = (newest, count = 26) =>
  Array.from({ length: count }, (_, n) => at(newest - n * MINUTE, 40));

/** Stores each output of a `profileAlarms` node as an attribute, and the message as `saving` says. */
const routing = (saving, edges) =>
  chain(
    {
      ...saving,
      note: transform(
        "return { msg: { [Object.keys(metadata).find((key) => /^is/.test(key))]: msg.originatorName } };",
      ),
      keep: ["saveAttributes"],
    },
    [...edges, "rules>note:Alarm Created", "rules>note:Alarm Cleared", "note>keep"],
  );
const RULES = ["profileAlarms"];

const noted = async (device) =>
  Object.fromEntries(
    (await api.get(`${device.data}/values/attributes/SERVER_SCOPE`)).map(({ key, value }) => [key, value]),
  );

const NODE_FIRST = routing({ rules: RULES, save: SAVE }, ["rules>save"]);

test.each([
  ["the built-in chain", undefined],
  ["a chain without the node", forReadings(chain({ save: SAVE }))],
  ["a chain that saves twice", forReadings(chain({ save: SAVE, again: SAVE }, ["save>again"]))],
  [
    "the node and then the built-in chain",
    chain({ rules: RULES, go: ["flow", { targetId: "default" }] }, ["rules>go"]),
  ],
  [
    "the node, a wait and a save",
    forReadings(chain({ rules: RULES, wait: pause(1), save: SAVE }, ["rules>wait", "wait>save"])),
  ],
  [
    "the node and a save at the server's time",
    forReadings(chain({ rules: RULES, save: ["saveTimeseries", { useServerTs: true }] }, ["rules>save"])),
  ],
])("each reading is judged once in %s", async (_name, definition) => {
  const device = await deviceWith({ createRules: { MAJOR: over(30, times(3)) } }, definition);
  const start = Date.now() - 10 * MINUTE;
  expect(await after(device, at(start, 40), at(start + MINUTE, 41))).toEqual([]);
  expect(await after(device, at(start + 2 * MINUTE, 42))).toEqual(["MAJOR"]);
});

test.each([
  ["before the save", NODE_FIRST],
  ["after the save", routing({ save: SAVE, rules: RULES }, ["save>rules"])],
  ["after a wait", routing({ save: SAVE, wait: pause(1), rules: RULES }, ["save>wait", "wait>rules"])],
])("a node %s routes the outcomes", async (_name, definition) => {
  const device = await deviceWith(HOT, forReadings(definition));
  expect(await after(device, { t: 40 }, { t: 10 })).toEqual(["MAJOR cleared"]);
  const { name } = device.json;
  await expect.poll(() => noted(device)).toMatchObject({ isNewAlarm: name, isClearedAlarm: name });
});

test("the nodes after it find the alarm, and the rules find what they did to it", async () => {
  const definition = chain(
    {
      rules: RULES,
      save: SAVE,
      open: ["checkAlarmStatus", { alarmStatusList: ["ACTIVE_UNACK"] }],
      clear: ["clearAlarm", { alarmType: "Hot" }],
    },
    ["rules>save", "rules>open:Alarm Created", "open>clear:True"],
  );
  const device = await deviceWith(HOT, forReadings(definition));
  expect(await after(device, [{ t: 40 }, { t: 41 }])).toEqual(["MAJOR cleared", "MAJOR cleared"]);
  expect(await lettersOf(gateway, device)).toEqual([]);
});

test("a rule and a createAlarm node share an alarm of one type", async () => {
  const raise = ["createAlarm", { alarmType: "Hot", severity: "MINOR" }];
  const device = await deviceWith(HOT, forReadings(chain({ save: SAVE, raise }, ["save>raise"])));
  expect(await after(device, { t: 40 })).toEqual(["MINOR"]);
  expect(await alarmsOf(api, device)).toMatchObject([{ details: { values: { t: 40 } } }]);
});

test("rules see what another originator's chain stores for the device, and what a node computes", async () => {
  const device = await deviceWith({ createRules: { MAJOR: over(30), CRITICAL: over(0, attribute("jams")) } });
  const become = [
    "changeOriginator",
    { originatorSource: "ENTITY", entityType: "DEVICE", entityNamePattern: device.json.name },
  ];
  const through = async (last, data) => (await load(gateway, chain({ become, last }, ["become>last"])))(data);
  const sum = {
    operation: "ADD",
    arguments: [
      { name: "x", type: "MESSAGE_BODY", key: "a" },
      { name: "y", type: "CONSTANT", key: "20" },
    ],
  };
  await through(["math", { ...sum, result: { type: "TIME_SERIES", key: "t" } }], { a: 20 });
  expect(await states(device)).toEqual(["MAJOR"]);
  await through(["saveAttributes"], { jams: 1 });
  expect(await states(device)).toEqual(["CRITICAL"]);
});

test("rules see what REST stores, whatever the chain does with its events", async () => {
  const device = await deviceWith(
    { createRules: { MAJOR: over(30, lasting(15, "MINUTES")) }, clearRule: over(0, attribute("mended")) },
    forReadings(chain({ save: SAVE })),
  );
  await api.post(`${device.data}/timeseries/ANY`, warmMinutes(Date.now()));
  await expect.poll(() => states(device)).toEqual(["MAJOR"]);
  await api.post(`${device.data}/SHARED_SCOPE`, { mended: 1 });
  await expect.poll(() => states(device)).toEqual(["MAJOR cleared"]);
});

test("rules see a gateway's children", async () => {
  const { profile } = await deviceWith(HOT);
  const client = await gateway.connect(await api.createDevice({ additionalInfo: { gateway: true } }));
  const name = unique("child");
  const send = (topic, payload) =>
    client.publishAsync(`v1/gateway/${topic}`, JSON.stringify(payload), { qos: 1 });
  await send("connect", { device: name, type: profile.name });
  await send("telemetry", { [name]: [at(Date.now(), 40), at(Date.now() - MINUTE, 10)] });
  const { id } = await api.get(`/api/tenant/devices?deviceName=${name}`);
  await expect.poll(() => states(id)).toEqual(["MAJOR"]);
});

test("an old reading neither clears nor opens an alarm, and a clock that was ahead freezes nothing", async () => {
  const device = await deviceWith(HOT);
  const yesterday = Date.now() - DAY;
  expect(await after(device, { t: 40 }, at(yesterday, 10))).toEqual(["MAJOR"]);
  expect(await after(device, { t: 10 }, at(yesterday + 1, 50))).toEqual(["MAJOR cleared"]);
  expect(await after(device, at(Date.now() + 365 * DAY, 10))).toEqual(["MAJOR cleared"]);
  expect(await after(device, { t: 40 })).toEqual(["MAJOR cleared", "MAJOR"]);
});

test("nor does one of another key, or one that is older than what was stored before the rule", async () => {
  const device = await deviceWith({ createRules: { MAJOR: over(30) }, clearRule: over(0, reading("reset")) });
  expect(await after(device, { t: 40 }, { ts: Date.now() - DAY, values: { reset: 1 } })).toEqual(["MAJOR"]);
  expect(await after(device, { reset: 1 })).toEqual(["MAJOR cleared"]);

  const other = await deviceWith({ createRules: { MAJOR: over(0, reading("unused")) } });
  await after(other, { t: 10 });
  await api.post("/api/deviceProfile", {
    ...other.profile,
    profileData: { alarms: [{ alarmType: "Hot", ...HOT }] },
  });
  expect(await after(other, at(Date.now() - DAY, 50))).toEqual([]);
});

test("a replayed dead letter is judged, unless newer values have been", async () => {
  const gate = (jsScript) => forReadings(chain({ gate: transform(jsScript), save: SAVE }, ["gate>save"]));
  const device = await deviceWith(
    { createRules: { CRITICAL: over(30), MINOR: over(30, reading("h")) } },
    gate("if (msg.t > 30 || msg.h) throw new Error('no'); return { msg };"),
  );
  expect(await after(device, { t: 40 }, { h: 40 }, { t: 10 })).toEqual([]);
  await api.put(`/api/chains/${device.profile.name}`, gate("return { msg };"));
  for (const { id } of await lettersOf(gateway, device)) await api.post(`/api/dead-letters/${id}/replay`);
  expect(await after(device)).toEqual(["MINOR"]);
});

test.each([
  ["without the node", undefined, 0],
  ["with the node", forReadings(NODE_FIRST), 0],
  [
    "where a node reads alarms after each save",
    forReadings(chain({ save: SAVE, clear: ["clearAlarm"] }, ["save>clear"])),
    0,
  ],
  ["from a clock that is ahead", undefined, 3 * MINUTE],
])("one upload is judged in time order %s", async (_name, definition, ahead) => {
  const device = await deviceWith({ createRules: { MAJOR: over(30, lasting(15, "MINUTES")) } }, definition);
  const newest = Date.now() + ahead;
  expect(await after(device, warmMinutes(newest))).toEqual(["MAJOR"]);
  expect(await alarmsOf(api, device)).toMatchObject([{ startTs: newest - 10 * MINUTE, endTs: newest }]);
});

test("a duration that an upload began ends in silence, at the node, though no latest value is stored", async () => {
  const save = ["saveTimeseries", { skipLatestPersistence: true }];
  const device = await deviceWith(
    { createRules: { MAJOR: over(30, lasting(10 * MINUTE + 300, "MILLISECONDS")) } },
    forReadings(routing({ rules: RULES, save }, ["rules>save"])),
  );
  await gateway.upload(device, warmMinutes(Date.now(), 11));
  await expect.poll(() => noted(device)).toHaveProperty("isNewAlarm");
  expect(await states(device)).toEqual(["MAJOR"]);
});

const opening = (ts) => ({
  type: "SPECIFIC_TIME",
  timezone: "UTC",
  daysOfWeek: [],
  startsOn: ts % DAY,
  endsOn: (ts + 60 * MINUTE) % DAY,
});

test("an alarm is raised when the schedule opens, if the condition still holds", async () => {
  const opensAt = Date.now() + 1500;
  const warm = await deviceWith({ createRules: { MAJOR: over(30, { schedule: opening(opensAt) }) } });
  const cooled = await api.createDevice({ type: warm.profile.name });
  await after(cooled, at(opensAt - 2 * MINUTE, 40), at(opensAt - MINUTE, 10));
  await gateway.upload(warm, at(opensAt - MINUTE, 40));
  await expect.poll(() => states(warm)).toEqual(["MAJOR"]);
  expect((await alarmsOf(api, warm))[0].startTs).toBeGreaterThanOrEqual(opensAt);
  expect(await after(cooled)).toEqual([]);
});

test("also when the schedule is moved, in the profile or by an attribute", async () => {
  const dynamicValue = { sourceType: "CURRENT_DEVICE", sourceAttribute: "hours" };
  const alarm = (ts) => ({
    createRules: { MAJOR: over(30, { schedule: { ...opening(ts), dynamicValue } }) },
  });
  const first = await deviceWith(alarm(Date.now() + DAY / 2));
  const second = await api.createDevice({ type: first.profile.name });
  for (const device of [first, second]) expect(await after(device, { t: 40 })).toEqual([]);
  await api.post(`${first.data}/SERVER_SCOPE`, { hours: opening(Date.now()) });
  await expect.poll(() => states(first)).toEqual(["MAJOR"]);
  expect(await states(second)).toEqual([]);
  const alarms = [{ alarmType: "Hot", ...alarm(Date.now()) }];
  await api.post("/api/deviceProfile", { ...first.profile, profileData: { alarms } });
  await expect.poll(() => states(second)).toEqual(["MAJOR"]);
});

test("ALARM_CREATED names the device and holds the values that raised it, and repeats raise no event", async () => {
  const definition = chain(
    {
      kind: ["msgTypeFilter", { messageTypes: ["ALARM_CREATED", "ALARM_UPDATED"] }],
      note: transform(
        "return { msg: { [msgType]: { metadata, name: msg.originatorName, details: msg.details } } };",
      ),
      keep: ["saveAttributes"],
      go: ["flow", { targetId: "default" }],
    },
    ["kind>note:True", "note>keep", "kind>go:False"],
  );
  const labelled = when(
    { type: "STRING", operation: "EQUAL", value: { defaultValue: "DEVICE" } },
    { key: { type: "ENTITY_FIELD", key: "entityType" } },
  );
  const rule = {
    condition: {
      condition: [...when(compare("GREATER", 30)).condition.condition, ...labelled.condition.condition],
    },
  };
  const device = await deviceWith({ createRules: { MAJOR: rule } }, definition);
  await after(device, { t: 40.5 }, { t: 45 });
  await after(device);
  const { ALARM_CREATED, ALARM_UPDATED } = await noted(device);
  expect(ALARM_CREATED).toEqual({
    metadata: { deviceName: device.json.name, deviceType: device.profile.name },
    name: device.json.name,
    details: { values: { t: 40.5, entityType: "DEVICE" } },
  });
  expect(ALARM_UPDATED).toBeUndefined();
});

test("an alarm propagates along relations, and to the tenant", async () => {
  const device = await deviceWith({ ...HOT, propagate: true, propagateToTenant: true });
  const [room, site] = [
    await api.post("/api/asset", { name: unique("room") }),
    await api.post("/api/asset", { name: unique("site") }),
  ];
  await api.post("/api/relation", { from: room.id, to: device.json.id, type: "Contains" });
  await api.post("/api/relation", { from: site.id, to: room.id, type: "Contains" });
  await after(device, { t: 40 });
  for (const { entityType, id } of [room.id, site.id, device.json.tenantId])
    expect((await api.get(`/api/alarm/${entityType}/${id}`)).data).toMatchObject([
      { originator: device.json.id },
    ]);
});

test("a reading that a numeric rule cannot judge leaves a diagnostic", async () => {
  const device = await deviceWith(HOT);
  expect(await after(device, { t: "25" }, { t: "err", other: "text" })).toEqual([]);
  await expect
    .poll(() => api.diagnostics(device))
    .toMatchObject([{ code: "not_a_number", message: expect.stringContaining('"t" is "err"') }]);
});

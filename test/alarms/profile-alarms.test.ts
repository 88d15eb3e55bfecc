import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { compare, over, when } from "./support.js";
import { lettersOf } from "../rules/support.js";
import { unique } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { ROOT } from "../support/process.js";
import { alarmsOf, exported } from "../portability/thingsboard/support.js";

const gateway = await startGateway();
const { api } = gateway;

async function deviceWith(alarm, fields = {}) {
  const name = unique("profile");
  const profile = await api.post("/api/deviceProfile", {
    name,
    profileData: { alarms: alarm && [{ alarmType: "Hot", ...alarm }] },
    ...fields,
  });
  return { ...(await api.createDevice({ type: name })), profile };
}

let sent = 0;
/** Gives the alarms once the readings have been through the chain. Each is `t`, or `[ts, t]`. */
async function after(device, ...readings) {
  const mark = ++sent;
  const timed = readings.map((one) =>
    Array.isArray(one) ? { ts: one[0], values: { t: one[1] } } : { t: one },
  );
  for (const payload of [...timed, { mark }]) await gateway.upload(device, payload);
  await expect.poll(() => api.latest(device)).toMatchObject({ mark });
  return (await alarmsOf(api, device)).map(
    ({ severity, cleared }) => `${severity}${cleared ? " cleared" : ""}`,
  );
}

test("rules cost a chain no step, and take effect when they are added", async () => {
  const device = await deviceWith(null);
  await deviceWith({ createRules: { MAJOR: over(1) } });
  const path = async () =>
    (
      await api.post(`/api/chains/viaDefault/test`, {
        deviceId: device.id,
        data: { t: 9 },
        timeoutMs: 60_000,
      })
    ).path.map(({ nodeId }) => nodeId);
  await api.put("/api/chains/viaDefault", {
    metadata: { nodes: [{ id: "go", type: "flow", configuration: { targetId: "default" } }] },
  });
  expect(await path()).toEqual(["switch", "telemetry", "go"]);
  await api.post("/api/deviceProfile", {
    ...device.profile,
    profileData: { alarms: [{ alarmType: "Hot", createRules: { MAJOR: over(1) } }] },
  });
  expect(await path()).toEqual(["switch", "telemetry", "go"]);
  expect(await after(device)).toEqual(["MAJOR"]);
});

test("the most severe rule wins, a severity never falls, and the clear rule ends it", async () => {
  const device = await deviceWith({
    createRules: { MINOR: over(50), CRITICAL: over(90, { alarmDetails: "It is ${t} here" }) },
    clearRule: when(compare("LESS", 40)),
  });
  expect(await after(device, 50, "warm")).toEqual([]);
  expect(await after(device, "51")).toEqual(["MINOR"]);
  expect(await after(device, 95, 60, 45)).toEqual(["CRITICAL"]);
  expect((await alarmsOf(api, device))[0].details).toEqual({ data: "It is 95 here" });
  expect(await after(device, 39, 55)).toEqual(expect.arrayContaining(["CRITICAL cleared", "MINOR"]));
  expect(await lettersOf(gateway, device)).toEqual([]);
});

test("a duration goes by the readings' times, and also runs out in silence", async () => {
  const lasting = (unit, defaultValue) =>
    deviceWith({
      createRules: { MAJOR: over(5, { spec: { type: "DURATION", unit, predicate: { defaultValue } } }) },
    });
  const [device, silent] = [await lasting("HOURS", 1), await lasting("MILLISECONDS", 300)];
  const at = (minutes, t) => [1.7e12 + minutes * 60_000, t];
  expect(await after(device, at(0, 6), at(50, 1), at(55, 6), at(110, 6))).toEqual([]);
  expect(await after(device, at(116, 6))).toEqual(["MAJOR"]);
  await gateway.upload(silent, { t: 6 });
  await expect.poll(() => alarmsOf(api, silent)).toHaveLength(1);
});

test("a schedule counts in its own time zone", async () => {
  const hours = { startsOn: 9 * 3_600_000, endsOn: 17 * 3_600_000 };
  for (const days of [
    { type: "SPECIFIC_TIME", daysOfWeek: [1], ...hours },
    {
      type: "CUSTOM",
      items: [
        { enabled: true, dayOfWeek: 1, ...hours },
        { enabled: false, dayOfWeek: 2, ...hours },
      ],
    },
  ]) {
    const device = await deviceWith({
      createRules: { MAJOR: over(5, { schedule: { timezone: "Asia/Tokyo", ...days } }) },
    });
    const at = (time) => [Date.parse(`2024-01-${time}+09:00`), 6];
    expect(await after(device, at("01T08:59"), at("01T17:00"), at("02T12:00"))).toEqual([]);
    expect(await after(device, at("08T09:00"))).toEqual(["MAJOR"]);
  }
});

test("a dynamic value is the device's, else inherited", async () => {
  const source = { sourceType: "CURRENT_DEVICE", sourceAttribute: "limit", inherit: true };
  const device = await deviceWith({ createRules: { MAJOR: when(compare("GREATER", 0, source)) } });
  await api.post(`/api/plugins/telemetry/TENANT/${device.json.tenantId.id}/SERVER_SCOPE`, { limit: 100 });
  expect(await after(device, 50)).toEqual([]);
  await api.post(`${device.data}/SERVER_SCOPE`, { limit: 40 });
  expect(await after(device, 50)).toEqual(["MAJOR"]);
});

test("with no user behind a reading, the default value counts", async () => {
  const source = { sourceType: "CURRENT_USER", sourceAttribute: "limit", inherit: true };
  const device = await deviceWith({ createRules: { MAJOR: when(compare("GREATER", 10, source)) } });
  await api.post(`/api/plugins/telemetry/TENANT/${device.json.tenantId.id}/SERVER_SCOPE`, { limit: 100 });
  expect(await after(device, 50)).toEqual(["MAJOR"]);
});

test("an imported chain's profile node judges attributes, and passes the alarm on", async () => {
  const { uuid } = await api.put(
    "/api/chains/withNode",
    exported(
      {
        rules: ["DeviceProfile", { persistAlarmRulesState: true }],
        note: [
          "TransformMsg",
          { jsScript: "return { msg: { raised: msg.type }, msgType: 'POST_TELEMETRY_REQUEST' };" },
        ],
        save: ["MsgTimeseries"],
      },
      ["rules>note:Alarm Created", "note>save"],
    ),
  );
  const text = (operation, defaultValue) => ({
    type: "STRING",
    operation,
    ignoreCase: true,
    value: { defaultValue },
  });
  const predicate = {
    type: "COMPLEX",
    operation: "OR",
    predicates: [text("IN", "jam, fault"), text("STARTS_WITH", "err")],
  };
  const device = await deviceWith(
    { createRules: { WARNING: when(predicate, { key: { type: "ATTRIBUTE", key: "mode" } }) } },
    { defaultRuleChainId: { id: uuid } },
  );
  await gateway.upload(device, { mode: "FAULT" }, "attributes");
  await expect.poll(() => api.latest(device)).toEqual({ raised: "Hot" });
});

test.each([
  [{ createRules: {} }, "alarms.0.createRules"],
  [{ createRules: { MAJOR: when(compare("ABOUT", 1)) } }, "predicate.operation"],
  [
    {
      createRules: { MAJOR: over(1, { schedule: { type: "CUSTOM", timezone: "Mars/Olympus", items: [] } }) },
    },
    "is not a time zone",
  ],
])("a rule that cannot be evaluated is refused: %#", async (alarm, cause) => {
  await expect(deviceWith(alarm)).rejects.toThrow(cause);
});

test("the threshold example raises and clears its alarm on a server", async () => {
  const yaml = readFileSync(join(ROOT, "examples/threshold-alarm/chain.yaml"), "utf8").replace(
    "root: true",
    "",
  );
  const { uuid } = await api.put("/api/chains/threshold", yaml);
  const device = await deviceWith(null, { defaultRuleChainId: { id: uuid } });
  for (const temperature of [85, 92, 88, 70]) await gateway.upload(device, { temperature });
  await expect.poll(() => alarmsOf(api, device)).toMatchObject([{ cleared: true, details: { peak: 92 } }]);
});

// Last, since a server that a test has restarted ends with that test.
test("repeats count without a break, across a crash", async () => {
  const device = await deviceWith({
    createRules: { MAJOR: over(5, { spec: { type: "REPEATING", predicate: { defaultValue: 3 } } }) },
  });
  expect(await after(device, 6, 6, 1, 6, 6)).toEqual([]);
  await gateway.killAndRestart();
  expect(await after(device, 6)).toEqual(["MAJOR"]);
});

import { describe, expect, test } from "vitest";
import { createCustomer, unique } from "../support/accounts.js";
import { recordEvents } from "../support/events.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const { api } = gateway;

const alarmOf = (device, fields = {}) => ({
  type: "Too warm",
  severity: "MAJOR",
  originator: device.json.id,
  ...fields,
});
const createAsset = (fields = {}) => api.post("/api/asset", { name: unique("asset"), ...fields });
const relate = (from, to, type = "Contains") => api.post("/api/relation", { from: from.id, to: to.id, type });
const refusal = async (...call) => (await api.call(...call)).body.message;
const eventsOf = await recordEvents(gateway);

test("a posted alarm keeps its times", async () => {
  const device = await api.createDevice();
  const me = await api.get("/api/auth/user");
  const times = { startTs: 1000, endTs: 2000, ackTs: 3000, clearTs: 4000, assignTs: 2500, assigneeId: me.id };
  for (const flags of [{ acknowledged: true, cleared: true }, {}]) {
    const { id } = await api.post("/api/alarm", alarmOf(device, { ...times, ...flags }));
    expect(await api.get(`/api/alarm/${id.id}`)).toMatchObject({ ...times, status: "CLEARED_ACK" });
  }
  const byStatus = await api.post("/api/alarm", alarmOf(device, { status: "ACTIVE_ACK", ackTs: 0 }));
  expect(byStatus).toMatchObject({ status: "ACTIVE_ACK", clearTs: 0 });
  expect(byStatus.ackTs).toBeGreaterThan(4000);
});

test("an alarm is assigned only to someone who can see it", async () => {
  const [owner, other] = [await createCustomer(api), await createCustomer(api)];
  const device = await api.createDevice({ customerId: owner.json.id });
  const alarm = await api.post("/api/alarm", alarmOf(device));
  const path = `/api/alarm/${alarm.id.id}`;
  for (const answer of [
    await api.call("POST", `${path}/assign/${other.user.id}`),
    await api.call("POST", "/api/alarm", { ...alarm, severity: "MINOR", assigneeId: other.user.json.id }),
  ])
    expect([answer.status, answer.body.message]).toEqual([
      400,
      expect.stringMatching(/cannot see this alarm/),
    ]);
  expect(await api.get(path)).toMatchObject({ severity: "MAJOR", assigneeId: null });

  await api.post(`${path}/assign/${owner.user.id}`);
  expect((await api.post("/api/alarm", alarmOf(device, { assigneeId: null }))).assigneeId).not.toBeNull();
  expect((await api.post("/api/alarm", { ...alarm, assigneeId: null })).assigneeId).toBeNull();

  await api.post(`${path}/assign/${owner.user.id}`);
  await api.post(`/api/customer/${other.id}/device/${device.id}`);
  expect((await api.get(path)).assigneeId).toBeNull();

  await api.post(`/api/user/${other.user.id}/userCredentialsEnabled?userCredentialsEnabled=false`);
  expect((await api.call("POST", `${path}/assign/${other.user.id}`)).body.message).toMatch(/disabled/);
});

describe("alarms", () => {
  const raise = (originator, fields = {}) =>
    api.post("/api/alarm", { type: "Overheat", severity: "MINOR", originator: originator.id, ...fields });
  const typesOf = async ({ id }, query = "", caller = api) =>
    (await caller.get(`/api/v2/alarm/${id.entityType}/${id.id}?sortProperty=type&${query}`)).data.map(
      ({ type }) => type,
    );

  test("are one per originator and type until cleared", async () => {
    const asset = await createAsset({ label: "Boiler room" });
    const together = await Promise.all(Array.from({ length: 6 }, () => raise(asset)));
    expect(new Set(together.map(({ id }) => id.id)).size).toBe(1);
    const path = `/api/alarm/${together[0].id.id}`;
    expect(together[0]).toMatchObject({
      name: "Overheat",
      status: "ACTIVE_UNACK",
      acknowledged: false,
      cleared: false,
    });
    await raise(asset, { severity: "CRITICAL" });
    const exact = `{"type":"Overheat","severity":"CRITICAL","originator":${JSON.stringify(asset.id)},"details":{"n":9007199254740993}}`;
    expect((await api.call("POST", "/api/alarm", exact)).text).toContain('"details":{"n":9007199254740993}');
    const me = await api.get("/api/auth/user");
    expect(await api.post(`${path}/assign/${me.id.id}`)).toMatchObject({
      assignee: { id: me.id, email: me.email },
    });
    expect(await api.post(`${path}/ack`)).toMatchObject({
      status: "ACTIVE_ACK",
      originatorName: asset.name,
      originatorDisplayName: "Boiler room",
    });
    expect(await api.post(`${path}/clear`)).toMatchObject({ status: "CLEARED_ACK", severity: "CRITICAL" });
    expect(await refusal("POST", `${path}/ack`)).toMatch(/already acknowledged/);
    expect(await refusal("POST", `${path}/clear`)).toMatch(/already cleared/);
    const next = await raise(asset);
    expect(next.id).not.toEqual(together[0].id);
    expect(await api.delete(path)).toBe(true);
    expect((await eventsOf(asset)).slice(1).map(({ type }) => type)).toEqual(
      ["CREATED", "SEVERITY_UPDATED", "UPDATED", "ASSIGNED", "ACK", "CLEAR", "CREATED", "DELETE"].map(
        (type) => `ALARM_${type}`,
      ),
    );
    await api.delete(`/api/asset/${asset.id.id}`);
    expect(
      await gateway.sql("SELECT FROM entity WHERE type = 'ALARM' AND id NOT IN (SELECT id FROM alarm)"),
    ).toEqual([]);
  });

  test("are filtered by status, severity, type, time and text", async () => {
    const asset = await createAsset();
    await raise(asset, { type: "a" });
    await raise(asset, { type: "b", acknowledged: true, severity: "MAJOR" });
    const last = await raise(asset, { type: "c", cleared: true });
    for (const [query, types] of Object.entries({
      "searchStatus=ACTIVE": "ab",
      "searchStatus=UNACK": "ac",
      "status=CLEARED_UNACK": "c",
      "statusList=ACTIVE,UNACK": "a",
      "statusList=ACTIVE&statusList=CLEARED": "abc",
      "severityList=MAJOR,CRITICAL": "b",
      "typeList=a,c&sortOrder=DESC": "ca",
      [`startTime=${last.createdTime + 1}`]: "",
      [`endTime=${last.createdTime}&textSearch=${asset.name}`]: "abc",
    }))
      expect((await typesOf(asset, query)).join(""), query).toBe(types);
    expect(await refusal("GET", "/api/alarms?status=ACTIVE_ACK&searchStatus=ANY")).toMatch(/both/);
  });

  test("propagate to parents, owner and tenant, and follow their originator to a new customer", async () => {
    const [customer, next] = [await createCustomer(api), await createCustomer(api)];
    const [site, room, pump] = [
      await createAsset(),
      await createAsset(),
      await createAsset({ customerId: customer.json.id }),
    ];
    await Promise.all([relate(site, room, "Manages"), relate(room, pump), relate(pump, site, "Feeds")]);
    const plain = await raise(pump, { type: "plain" });
    await raise(pump, { type: "all", propagate: true });
    await raise(pump, { type: "contains", propagate: true, propagateRelationTypes: ["Contains"] });
    await raise(pump, { type: "owner", propagateToOwner: true });
    await api.post("/api/alarm", { ...plain, propagateToTenant: true });
    expect(await typesOf(room)).toEqual(["all", "contains"]);
    expect(await typesOf(site)).toEqual(["all"]);
    expect(await typesOf(customer.json, "", customer.api)).toEqual(["owner"]);
    expect(await typesOf({ id: pump.tenantId })).toEqual(["plain"]);

    await customer.api.post(`/api/alarm/${plain.id.id}/clear`);
    await api.post(`/api/customer/${next.id}/asset/${pump.id.id}`);
    expect((await customer.api.get("/api/alarms")).data).toMatchObject([{ type: "plain" }]);
    expect(await typesOf(pump, "", next.api)).toEqual(["all", "contains", "owner"]);
    expect(await typesOf(customer.json)).toEqual([]);
    expect(await typesOf(next.json)).toEqual(["owner"]);
  });
});

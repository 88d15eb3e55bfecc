import { expect, test } from "vitest";
import { createCustomer } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";

const { api } = await startGateway();

const alarmOf = (device, fields = {}) => ({
  type: "Too warm",
  severity: "MAJOR",
  originator: device.json.id,
  ...fields,
});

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

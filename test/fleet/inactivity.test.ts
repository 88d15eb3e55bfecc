import { expect, test } from "vitest";
import { sparePort } from "../connectors/support.js";
import { chain, pause } from "../rules/support.js";
import { unique } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/process.js";

// The engine has a process of its own, where no device connects.
const gateway = await startGateway({ queue: "redis", env: { TIDEGATE_ROLE: "api" } });
const [transport] = await Promise.all(
  ["transport", "engine"].map((TIDEGATE_ROLE) => gateway.another({ TIDEGATE_ROLE })),
);
const { api } = gateway;

const stateOf = (device) => api.attributes(device, "SERVER_SCOPE");

const age = (device, ms) =>
  gateway.sql(
    `UPDATE device_state SET watched_since = watched_since - $2, last_activity_time = greatest(0, last_activity_time - $2)
     WHERE device_id = $1`,
    [device.id, ms],
  );

const toDevice = [
  "changeOriginator",
  { originatorSource: "ENTITY", entityType: "DEVICE", entityNamePattern: "${name}" },
];

/** Gives the function that sends a reading for a device through a chain that waits, and then stores it. */
async function endpointThatSaves(save) {
  const [id, port] = [unique("feed"), await sparePort()];
  await api.put(
    `/api/chains/${id}`,
    chain({ find: toDevice, wait: pause(1), save }, ["find>wait", "wait>save"]),
  );
  await api.put(`/api/endpoints/${id}`, {
    type: "http",
    configuration: { server: `:${port}` },
    routers: [{ params: ["post"], from: { path: "/:name" }, to: { path: id, wait: true } }],
  });
  await until(() => fetch(`http://127.0.0.1:${port}/any`).catch(() => false));
  const send = async ({ name }) => {
    const response = await fetch(`http://127.0.0.1:${port}/${name}`, { method: "POST", body: '{"t":4}' });
    expect(`${response.status} ${await response.text()}`).toBe("200 ");
  };
  return { id, send };
}

test("a device that never connects is inactive once its timeout has passed since its creation, and once only", async () => {
  const [late, patient, later] = [
    await api.createDevice(),
    await api.createDevice(),
    await api.createDevice(),
  ];
  await api.put(`/api/device/${late.id}/trace`, { seconds: 600 });
  await api.post(`${late.data}/SERVER_SCOPE`, { inactivityTimeout: 1 });
  await expect
    .poll(() => stateOf(late))
    .toMatchObject({ active: false, inactivityAlarmTime: expect.any(Number) });
  const reported = await stateOf(late);

  await age(later, 700_000);
  await expect.poll(() => stateOf(later)).toMatchObject({ active: false });
  expect(await stateOf(late)).toEqual(reported);
  expect(await stateOf(patient)).toEqual({});
  await expect
    .poll(async () => JSON.stringify(await api.get(`/api/traces?deviceId=${late.id}`)))
    .toContain("INACTIVITY_EVENT");

  await transport.upload(later, { t: 1 });
  await expect.poll(() => stateOf(later)).toMatchObject({ active: true });
});

test("what an endpoint's chain stores for a device is activity, and what other messages store is not", async () => {
  const unchecked = { isTypeChecked: false };
  const readings = await endpointThatSaves(["saveTimeseries", unchecked]);
  const facts = await endpointThatSaves(["saveAttributes", { ...unchecked, scope: "CLIENT_SCOPE" }]);
  const orders = await endpointThatSaves(["saveAttributes", { ...unchecked, scope: "SHARED_SCOPE" }]);
  const [fed, described, unheard] = [
    await api.createDevice(),
    await api.createDevice(),
    await api.createDevice(),
  ];

  await orders.send(unheard);
  await api.post(`/api/chains/${readings.id}/test`, {
    data: { t: 9 },
    metadata: { name: unheard.name },
    timeoutMs: 60_000,
  });
  expect(await api.latest(unheard)).toEqual({ t: 9 });
  await readings.send(fed);
  await facts.send(described);
  for (const device of [fed, described])
    await expect
      .poll(() => stateOf(device))
      .toMatchObject({ active: true, lastActivityTime: expect.any(Number) });
  expect(await stateOf(unheard)).toEqual({});

  await age(fed, 700_000);
  await expect.poll(() => stateOf(fed)).toMatchObject({ active: false });
});

test("a replayed message does not revive an inactive device", async () => {
  const [id, port, device] = [unique("late"), await sparePort(), await api.createDevice()];
  const put = (jsScript) =>
    api.put(
      `/api/chains/${id}`,
      chain(
        {
          find: toDevice,
          gate: ["jsFilter", { jsScript }],
          save: ["saveTimeseries", { isTypeChecked: false }],
        },
        ["find>gate", "gate>save:True"],
      ),
    );
  await put(`throw new Error("${id}");`);
  await api.put(`/api/endpoints/${id}`, {
    type: "http",
    configuration: { server: `:${port}` },
    routers: [{ params: ["post"], from: { path: "/:name" }, to: { path: id } }],
  });
  await until(() =>
    fetch(`http://127.0.0.1:${port}/${device.name}`, { method: "POST", body: '{"t":4}' }).then(
      ({ ok }) => ok,
      () => false,
    ),
  );
  await until(async () => (await api.get(`/api/dead-letters?textSearch=${id}`)).totalElements);
  await api.post(`${device.data}/SERVER_SCOPE`, { inactivityTimeout: 1 });
  await expect.poll(() => stateOf(device)).toMatchObject({ active: false });
  const { inactivityAlarmTime } = await stateOf(device);

  await put("return true;");
  await api.post("/api/dead-letters/replay", { textSearch: id });
  await expect.poll(() => api.latest(device)).toEqual({ t: 4 });
  // Activity is written in batches: once a later one shows, the replay's would have too.
  const witness = await api.createDevice();
  await (await endpointThatSaves(["saveTimeseries", { isTypeChecked: false }])).send(witness);
  await expect.poll(() => stateOf(witness)).toMatchObject({ active: true });
  const state = await stateOf(device);
  expect(state).toMatchObject({ active: false, inactivityAlarmTime });
  expect(state.lastActivityTime ?? 0).toBeLessThanOrEqual(inactivityAlarmTime);
});

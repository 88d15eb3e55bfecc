import fc from "fast-check";
import { expect, test } from "vitest";
import { readFrame } from "../../../api/live/commands.js";
import { GatewayError } from "../../../core/errors.js";
import { createCustomer, unique } from "../../support/accounts.js";
import { startGateway } from "../../support/gateway.js";
import { CLI, launch, until } from "../../support/process.js";
import { check } from "../../support/property.js";
import { about, openSocket, signIn } from "./socket.js";

const gateway = await startGateway({ env: { TIDEGATE_LIVE_PING_MS: "4000" } });
const { api } = gateway;
const token = await signIn(gateway);
const connect = (jwt = token) => openSocket(gateway, `/api/ws?token=${jwt}`);
const save = (device, body) => api.post(`${device.data}/timeseries/ANY`, body);
const tokenOf = async ({ id }) => (await api.get(`/api/user/${id}/token`)).token;

test("time series: the latest values, then each point, until the client unsubscribes", async () => {
  const device = await api.createDevice();
  await save(device, { ts: 1000, values: { t: 21.5, other: 1 } });
  const socket = await openSocket(gateway, "/api/ws");
  const command = {
    type: "TIMESERIES",
    cmdId: 7,
    ...about(device, { keys: "t,none", scope: "LATEST_TELEMETRY" }),
  };
  socket.send({ authCmd: { cmdId: 0, token }, cmds: [command] });
  expect(await socket.next(7)).toEqual({
    subscriptionId: 7,
    errorCode: 0,
    errorMsg: null,
    data: { t: [[1000, "21.5"]], none: [[expect.any(Number), null]] },
    latestValues: { t: 1000, none: expect.any(Number) },
  });
  await socket.ask({ type: "TIMESERIES", cmdId: 8, ...about(device) });

  await gateway.upload(
    device,
    '[{"ts":500,"values":{"t":1}},{"ts":2000,"values":{"t":9007199254740993,"other":"x"}}]',
  );
  expect((await socket.next(7)).data).toEqual({ t: [[2000, "9007199254740993"]] });
  expect((await socket.next(8)).data).toEqual({
    t: [
      [500, "1"],
      [2000, "9007199254740993"],
    ],
    other: [[2000, "x"]],
  });
  await api.delete(`${device.data}/timeseries/delete?keys=t&deleteAllDataForKeys=true`);
  expect((await socket.next(7)).data).toEqual({ t: [[0, ""]] });

  socket.send({ cmds: [{ ...command, unsubscribe: true }] });
  await socket.ask({ type: "ATTRIBUTES", cmdId: 9, ...about(device) });
  await save(device, { t: "last" });
  await expect.poll(() => socket.values(8, "t")).toContain("last");
  expect(socket.of(7)).toHaveLength(3);
});

test("the legacy socket: attributes, history and a window with what followed it", async () => {
  const device = await api.createDevice();
  await save(
    device,
    [1, 2, 3, 4].map((n) => ({ ts: n * 1000, values: { t: n } })),
  );
  await api.post(`${device.data}/SHARED_SCOPE`, { mode: { eco: true } });
  const socket = await openSocket(gateway, `/api/ws/plugins/telemetry?token=${token}`);
  const range = about(device, { keys: "t", startTs: 0 });
  socket.send({
    attrSubCmds: [{ cmdId: 1, ...about(device, { scope: "SHARED_SCOPE" }) }],
    historyCmds: [
      { cmdId: 2, ...range, endTs: 4000, limit: 2 },
      { cmdId: 3, ...range, endTs: 6000, interval: 3000, agg: "SUM" },
    ],
    tsSubCmds: [{ cmdId: 4, ...range, timeWindow: 2500 }],
  });
  expect((await socket.next(1)).data).toEqual({ mode: [[expect.any(Number), '{"eco":true}']] });
  expect(await socket.next(2)).toMatchObject({
    data: {
      t: [
        [3000, "3"],
        [2000, "2"],
      ],
    },
    latestValues: { t: 2000 },
  });
  expect((await socket.next(3)).data).toEqual({
    t: [
      [1500, "3"],
      [4500, "7"],
    ],
  });
  expect(socket.values(4, "t")).toEqual(["2", "1", "3", "4"]);

  await api.post(`${device.data}/SERVER_SCOPE`, { hidden: 1 });
  await api.delete(`${device.data}/SHARED_SCOPE?keys=mode`);
  expect((await socket.next(1)).data).toEqual({ mode: [[0, ""]] });
});

test("entity data: a page, then updates, and a later command adds to it", async () => {
  const type = unique("type");
  const device = await api.createDevice({ type });
  await save(device, { ts: 1000, values: { t: 1 } });
  const socket = await connect();
  const first = await socket.ask({
    type: "ENTITY_DATA",
    cmdId: 1,
    query: {
      entityFilter: { type: "deviceType", deviceType: type },
      entityFields: [{ type: "ENTITY_FIELD", key: "name" }],
    },
    latestCmd: {
      keys: [
        { type: "TIME_SERIES", key: "t" },
        { type: "ATTRIBUTE", key: "a" },
      ],
    },
  });
  expect(first).toMatchObject({ cmdId: 1, errorCode: 0, cmdUpdateType: "ENTITY_DATA", update: null });
  expect(first.data.data[0].latest).toMatchObject({
    ENTITY_FIELD: { name: { value: device.name } },
    TIME_SERIES: { t: { ts: 1000, value: "1" } },
    ATTRIBUTE: { a: { ts: 0, value: "" } },
  });
  await gateway.upload(device, { a: "on" }, "attributes");
  expect(await socket.next(1)).toMatchObject({
    data: null,
    update: [{ entityId: device.json.id, latest: { ATTRIBUTE: { a: { value: "on" } } } }],
  });

  const added = await socket.ask({
    type: "ENTITY_DATA",
    cmdId: 1,
    tsCmd: { keys: ["t"], startTs: 0, timeWindow: 1500 },
  });
  expect(added.update[0].timeseries).toEqual({ t: [{ ts: 1000, value: "1" }] });
  await save(device, { ts: 2000, values: { t: 2 } });
  const point = { ts: 2000, value: "2" };
  await expect.poll(() => socket.of(1).at(-1).update[0].latest).toEqual({ TIME_SERIES: { t: point } });
  expect(socket.of(1).flatMap(({ update }) => update?.[0].timeseries.t ?? [])).toEqual([
    { ts: 1000, value: "1" },
    point,
  ]);
});

test("history takes calendar intervals, and the largest 64-bit integer as its end", async () => {
  const [device, socket, at] = [await api.createDevice(), await connect(), Date.parse];
  await save(device, [
    { ts: "2026-03-30T12:00Z", values: { t: 1 } },
    { ts: "2026-03-31T22:30Z", values: { t: 2 } },
    { ts: "2026-04-01T12:00Z", values: { t: 4 } },
  ]);
  const history = about(device, { type: "TIMESERIES_HISTORY", keys: "t" });
  const range = { startTs: at("2026-03-30T22:00Z") - 86_400_000, endTs: at("2026-04-01T22:00Z") };
  const monthly = { ...range, agg: "SUM", intervalType: "MONTH", timeZoneId: "Europe/Berlin" };
  expect((await socket.ask({ ...history, ...monthly, cmdId: 1 })).data.t).toEqual([
    [at("2026-03-30T22:00Z"), "1"],
    [at("2026-04-01T10:00Z"), "6"],
  ]);
  const endless = JSON.stringify({ cmds: [{ ...history, cmdId: 2, endTs: "END" }] });
  socket.send(endless.replace('"END"', "9223372036854775807"));
  expect((await socket.next(2)).data.t).toHaveLength(3);
});

test("bad commands are answered with their cause, and the socket stays", async () => {
  const socket = await connect();
  socket.send("{nonsense");
  expect(await socket.next(1)).toMatchObject({ errorCode: 2, data: null, latestValues: {} });
  const unknown = about({ id: crypto.randomUUID() });
  const refusals: [object, number, RegExp][] = [
    [{ type: "TIMESERIES", ...unknown }, 1, /not found/],
    [{ type: "TIMESERIES", entityType: "DEVICE" }, 2, /entityId/],
    [{ type: "TIMESERIES_HISTORY", ...unknown, endTs: 1 }, 2, /keys/],
    [{ type: "ENTITY_DATA" }, 2, /no query/],
    [{ type: "ALARM_DATA" }, 2, /not supported/],
  ];
  for (const [command, errorCode, cause] of refusals)
    expect(await socket.ask({ cmdId: 2, ...command })).toMatchObject({
      errorCode,
      errorMsg: expect.stringMatching(cause),
    });
});

test("any frame is read or refused with a message", () => {
  const field = fc.constantFrom("authCmd", "cmds", "tsSubCmds", "entityDataCmds");
  const value = fc.oneof(fc.jsonValue(), fc.array(fc.record({ cmdId: fc.jsonValue() })));
  check(
    fc.property(
      fc.oneof(
        fc.string(),
        fc.dictionary(field, value).map((frame) => JSON.stringify(frame)),
      ),
      (text) => {
        try {
          return readFrame(text).commands.every(({ cmdId }) => Number.isInteger(cmdId));
        } catch (error) {
          return error instanceof GatewayError;
        }
      },
    ),
  );
});

test("a socket without a good sign-in is closed with ThingsBoard's codes", async () => {
  const [silent, wrong, rude] = await Promise.all([1, 2, 3].map(() => openSocket(gateway, "/api/ws")));
  wrong.send({ authCmd: { token: "x" } });
  rude.send({ cmds: [] });
  const closes = await Promise.all([silent, wrong, rude, await connect("x")].map(({ closed }) => closed));
  expect(closes.map(({ code }) => code)).toEqual([1008, 1007, 1008, 1011]);
});

test("access is checked on subscribe, and ends with the assignment and with the user", async () => {
  const [device, customer] = [await api.createDevice(), await createCustomer(api)];
  const socket = await connect(await tokenOf(customer.user));
  const command = { type: "TIMESERIES", cmdId: 1, ...about(device) };
  expect((await socket.ask(command)).errorCode).toBe(1);
  expect((await socket.ask({ type: "TAIL", cmdId: 3 })).errorCode).toBe(1);
  await api.post(`/api/customer/${customer.id}/device/${device.id}`);
  expect((await socket.ask(command)).errorCode).toBe(0);
  const page = await socket.ask({
    type: "ENTITY_DATA",
    cmdId: 2,
    query: { entityFilter: { type: "entityType", entityType: "DEVICE" } },
    latestCmd: { keys: [{ type: "TIME_SERIES", key: "t" }] },
  });
  expect(page.data.totalElements).toBe(1);

  await api.delete(`/api/customer/device/${device.id}`);
  await save(device, { t: "private" });
  expect(await socket.next(1)).toMatchObject({ errorCode: 1, errorMsg: expect.stringMatching(/not yours/) });
  expect((await socket.next(2)).data.data).toEqual([]);
  await api.delete(`/api/user/${customer.user.id}`);
  expect((await socket.closed).code).toBe(1008);
  expect(JSON.stringify([socket.of(1), socket.of(2)])).not.toContain("private");
});

test("a password reset from the command line, which raises no event, closes the socket", async () => {
  const { user } = await createCustomer(api);
  const socket = await connect(await tokenOf(user));
  await socket.ask({ type: "ATTRIBUTES", cmdId: 1, entityType: "USER", entityId: user.id });
  await gateway.cli("user", "reset-password", user.json.email, "--database-url", gateway.databaseUrl);
  expect(await socket.closed).toEqual({ code: 1008, reason: expect.stringMatching(/revoked/) });
});

test("a client that does not read is closed", async () => {
  const device = await api.createDevice();
  const socket = await connect();
  socket.send({
    cmds: Array.from({ length: 70 }, (_, cmdId) => ({ type: "TIMESERIES", cmdId, ...about(device) })),
  });
  await socket.next(69);
  socket.ws.pause();
  await save(device, { blob: "x".repeat(500_000) });
  socket.ws.resume();
  expect(await socket.closed).toEqual({ code: 1008, reason: "The client reads too slowly." });
});

test("a point that is rolled back is not sent, and the others of its batch are sent once", async () => {
  const device = await api.createDevice();
  const socket = await connect();
  await socket.ask({ type: "TIMESERIES", cmdId: 1, ...about(device) });
  await gateway.sql("ALTER TABLE attribute ADD CONSTRAINT no_poison CHECK (key <> 'poison')");
  const client = await gateway.connect(device);
  // Older than the point before it, so that a second copy would not pass for the newest.
  client.publish("v1/devices/me/telemetry", '[{"ts":2,"values":{"t":2}},{"ts":1,"values":{"t":1}}]');
  client.publish("v1/devices/me/attributes", '{"poison":1}');
  client.publish("v1/devices/me/telemetry", '{"ts":3,"values":{"t":3}}');
  await expect.poll(() => socket.values(1, "t")).toContain("3");
  expect(socket.values(1, "t")).toEqual(["2", "1", "3"]);
});

test("tidegate tail shows data and diagnostics, of one device or of all", async () => {
  const [device, other] = [await api.createDevice(), await api.createDevice()];
  const tail = (...args) =>
    launch(process.execPath, [CLI, "tail", ...args], { env: { TIDEGATE_DATA_DIR: gateway.dataDir } });
  const [one, all] = [tail(device.name), tail("--json")];
  await until(() => one.stderr.includes("Following") && all.stderr.includes("Following"));
  await gateway.upload(other, { ts: 1e12, values: { t: 1 } });
  await gateway.upload(device, { ts: 1e12, values: { t: 2, mode: "eco" } });
  await gateway.upload(device, "{broken\x1b");
  await expect.poll(() => one.stdout).toMatch(/diagnostic {2}bad_payload: .*\{broken\ufffd/);
  await expect
    .poll(() => one.stdout)
    .toContain(`2001-09-09T01:46:40.000Z  ${device.name}  telemetry  t=2 mode="eco"\n`);
  await expect
    .poll(() => all.stdout)
    .toContain(`{"ts":1000000000000,"device":"${other.name}","kind":"telemetry","values":{"t":1}}\n`);
  expect(one.stdout).not.toContain("t=1");
  expect(await gateway.cli("tail", "--api-key", "wrong")).toMatchObject({
    status: 1,
    stderr: "tidegate: The API key is not known.\n",
  });
});

test("tidegate rpc prints the device's answer", async () => {
  const device = await api.createDevice();
  const client = await gateway.connect(device);
  client.on("message", (topic, payload) => client.publish(topic.replace("request", "response"), payload));
  await client.subscribeAsync("v1/devices/me/rpc/request/+");
  const { stdout } = await gateway.cli("rpc", device.name, "set", "{n:9007199254740993}");
  expect(stdout).toBe('{"method":"set","params":{"n":9007199254740993}}\n');
  expect((await gateway.cli("rpc", "nobody", "set")).stderr).toMatch(/"nobody" was not found/);
});

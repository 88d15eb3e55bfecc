import { expect, test } from "vitest";
import { createUser } from "../../support/accounts.js";
import { startGateway } from "../../support/gateway.js";
import { about, openSocket, signIn } from "./socket.js";

const gateway = await startGateway();
const { api } = gateway;
const token = await signIn(gateway);
const device = await api.createDevice();
await api.post(`${device.data}/timeseries/ANY`, { ts: 1000, values: { t: 5 } });

const open = () => openSocket(gateway, `/api/ws?token=${token}`);
const entityFilter = { type: "singleEntity", singleEntity: { entityType: "DEVICE", id: device.id } };
const series = (fields) => ({ type: "TIMESERIES", ...about(device, fields) });
const data = (fields, query = {}) => ({ type: "ENTITY_DATA", query: { entityFilter, ...query }, ...fields });
const history = { keys: ["t"], startTs: 0, endTs: 2000 };

test.each([
  ['"key" is not supported', series({ key: "t" })],
  ['"timeWindow" needs both', series({ timeWindow: 5000 })],
  ['"agg" needs both', series({ keys: "t", agg: "AVG" })],
  ["scope", series({ scope: "SERVER_SCOPE" })],
  ['"startTs"', { type: "ATTRIBUTES", ...about(device, { startTs: 5 }) }],
  ['"orderBy"', { type: "TIMESERIES_HISTORY", ...about(device, { ...history, orderBy: "ASC" }) }],
  ['"keys"', { type: "TAIL", keys: "t" }],
  ['"aggHistoryCmd"', data({ aggHistoryCmd: { keys: [{ id: 1, key: "t", agg: "MAX" }] } })],
  [
    '"historyCmd.fetchLatestPreviousPoint"',
    data({ historyCmd: { ...history, fetchLatestPreviousPoint: true } }),
  ],
  ['"query.pageLink.size"', data({}, { pageLink: { size: 5 } })],
  ["keyFiltersOperation: must be AND", data({}, { keyFiltersOperation: "OR" })],
])("a command is refused with %s", async (cause, command) => {
  expect(await (await open()).ask({ cmdId: 7, ...command })).toMatchObject({
    errorCode: 2,
    errorMsg: expect.stringContaining(cause),
  });
});

test("what typed clients send for the fields that they do not use is taken", async () => {
  const socket = await open();
  const unused = {
    startTs: 0,
    timeWindow: 0,
    interval: 0,
    limit: 0,
    agg: "NONE",
    scope: null,
    unsubscribe: false,
  };
  const value = { defaultValue: 1, userValue: null, dynamicValue: null };
  const query = {
    entityFilter: { ...entityFilter, resolveMultiple: true },
    pageLink: { page: 0, pageSize: 1024, textSearch: null, sortOrder: null, dynamic: true },
    keyFiltersOperation: "AND",
    keyFilters: [
      {
        key: { type: "TIME_SERIES", key: "t" },
        valueType: "NUMERIC",
        predicate: { type: "NUMERIC", operation: "GREATER", value },
      },
    ],
  };
  const historyCmd = {
    ...history,
    intervalType: "MILLISECONDS",
    timeZoneId: "UTC",
    fetchLatestPreviousPoint: false,
  };
  socket.send({
    authCmd: { cmdId: 0, token, apiKey: null },
    tsSubCmds: [{ cmdId: 2, ...about(device, unused) }],
    entityDataCmds: [{ cmdId: 3, query, historyCmd, aggHistoryCmd: null, aggTsCmd: null }],
    alarmDataCmds: [],
    alarmStatusCmds: null,
  });
  expect((await socket.next(2)).data).toEqual({ t: [[1000, "5"]] });
  expect((await socket.next(3)).data.data[0].timeseries).toEqual({ t: [{ ts: 1000, value: "5" }] });
});

test("a list of commands that is not read gets an answer", async () => {
  const socket = await openSocket(gateway, "/api/ws");
  socket.send({ authCmd: { token }, tsSubCmd: [{ cmdId: 2, ...about(device) }] });
  expect((await socket.next(1)).errorMsg).toContain('"tsSubCmd" is not supported');
  socket.send({ alarmCountCmds: [{ cmdId: 3 }] });
  expect((await socket.next(3)).errorCode).toBe(2);
});

test("a second authCmd renews the sign-in of the same user, and is refused for another", async () => {
  const user = await createUser(api, { authority: "TENANT_ADMIN" });
  const newKey = () => api.post("/api/apiKey", { userId: user.json.id });
  const [first, second] = [await newKey(), await newKey()];
  const socket = await openSocket(gateway, "/api/ws");
  socket.send({ authCmd: { apiKey: first.value } });
  socket.send({ authCmd: { apiKey: second.value } });
  socket.send({ authCmd: { token } });
  expect((await socket.next(1)).errorMsg).toContain("another user");
  await api.delete(`/api/apiKey/${first.id.id}`);
  expect((await socket.ask({ cmdId: 2, ...series({}) })).errorCode).toBe(0);
  await api.delete(`/api/apiKey/${second.id.id}`);
  expect((await socket.closed).code).toBe(1008);
});

import { randomUUID } from "node:crypto";
import { decodeJwt } from "jose";
import { describe, expect, test } from "vitest";
import { ADMIN, startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const { api } = gateway;
const nobody = api.as(undefined);

describe("signing in", () => {
  test("gives a pair of tokens, each good for its own job only", async () => {
    const pair = await nobody.post("/api/auth/login", ADMIN);
    const claims = decodeJwt(pair.token);
    expect(claims).toMatchObject({ sub: ADMIN.username, scopes: ["TENANT_ADMIN"], exp: claims.iat + 9000 });
    const renewed = await nobody.post("/api/auth/token", { refreshToken: pair.refreshToken });
    expect(await api.as(`Bearer ${renewed.token}`).get("/api/auth/user")).toMatchObject({
      email: ADMIN.username,
      id: { id: claims.userId },
    });
    expect((await api.as(`Bearer ${pair.refreshToken}`).call("GET", "/api/auth/user")).status).toBe(401);
    expect((await nobody.call("POST", "/api/auth/token", { refreshToken: pair.token })).status).toBe(401);
    expect(
      (await api.as(`Bearer ${pair.token.slice(0, -4)}AAAA`).call("GET", "/api/auth/user")).body.errorCode,
    ).toBe(11);
  });

  test("with a wrong password or user is 401", async () => {
    for (const wrong of [{ password: "wrong" }, { username: "nobody@tidegate.local" }]) {
      expect((await nobody.call("POST", "/api/auth/login", { ...ADMIN, ...wrong })).body).toEqual({
        status: 401,
        errorCode: 10,
        message: expect.any(String),
        timestamp: expect.any(Number),
      });
    }
  });

  test("an API key works until it is disabled, expired or deleted, and is shown once", async () => {
    const key = await api.post("/api/apiKey", { description: "script" });
    const answer = async () => (await api.as(`ApiKey ${key.value}`).call("GET", "/api/auth/user")).body;
    expect((await answer()).email).toBe(ADMIN.username);
    const { data } = await api.get(`/api/apiKeys/${key.userId.id}?pageSize=10&page=0&textSearch=script`);
    expect(data).toEqual([{ ...key, value: undefined }]);
    await api.post("/api/apiKey", { ...key, enabled: false });
    expect((await answer()).message).toMatch(/disabled/);
    await api.post("/api/apiKey", { ...key, expirationTime: 1 });
    expect((await answer()).message).toMatch(/expired/);
    await api.delete(`/api/apiKey/${key.id.id}`);
    expect((await answer()).message).toMatch(/not known/);
  });
});

describe("devices", () => {
  test("are created, found, changed and deleted with their data", async () => {
    const device = await api.createDevice({
      name: "pump & valve",
      type: "pumps",
      additionalInfo: { gateway: false },
    });
    expect(device.json).toMatchObject({
      id: { entityType: "DEVICE" },
      type: "pumps",
      customerId: { id: "13814000-1dd2-11b2-8080-808080808080" },
      version: 1,
    });
    expect(await api.get(`/api/tenant/devices?deviceName=${encodeURIComponent(device.name)}`)).toEqual(
      device.json,
    );
    expect(await api.get(`/api/devices?deviceIds=${device.id},${randomUUID()}`)).toEqual([device.json]);
    expect(await api.get(`/api/device/${device.id}/credentials`)).toMatchObject({
      credentialsType: "ACCESS_TOKEN",
      credentialsId: device.token,
    });

    expect(await api.post("/api/device", { ...device.json, label: "east" })).toMatchObject({
      label: "east",
      version: 2,
    });
    expect((await api.call("POST", "/api/device", device.json)).body).toMatchObject({
      status: 409,
      errorCode: 35,
    });

    await gateway.upload(device, { a: 1 });
    await expect.poll(() => api.latest(device)).toEqual({ a: 1 });
    await api.delete(`/api/device/${device.id}`);
    expect((await api.call("GET", `/api/device/${device.id}`)).body).toMatchObject({
      status: 404,
      errorCode: 32,
    });
    await expect
      .poll(() => gateway.sql("SELECT FROM telemetry_raw WHERE entity_id = $1", [device.id]))
      .toEqual([]);
  });

  test("are listed in pages, searched as text and sorted", async () => {
    await Promise.all(
      ["b 100%", "A 100%", "c 100%", "d 1000"].map((name) => api.createDevice({ name, type: "paged" })),
    );
    const page = (query) =>
      api.get(`/api/tenant/devices?type=paged&textSearch=100%25&pageSize=2&sortProperty=name&${query}`);
    expect(await page("page=0&sortOrder=DESC")).toMatchObject({
      data: [{ name: "c 100%" }, { name: "b 100%" }],
      totalPages: 2,
      totalElements: 3,
      hasNext: true,
    });
    expect(await page("page=1&sortOrder=DESC")).toMatchObject({ data: [{ name: "A 100%" }], hasNext: false });
  });

  test("need a name and a token of their own", async () => {
    const { name, token } = await api.createDevice();
    expect((await api.call("POST", "/api/device", { name })).body.message).toMatch(/already exists/);
    expect(
      (await api.call("POST", `/api/device?accessToken=${token}`, { name: "other" })).body.message,
    ).toMatch(/already has these credentials/);
    expect((await api.post("/api/device?nameConflictPolicy=UNIQUIFY", { name })).name).toMatch(
      new RegExp(`^${name}_\\w+$`),
    );
  });

  test("keep their profile from being deleted", async () => {
    const device = await api.createDevice({ type: "short-lived" });
    const profile = `/api/deviceProfile/${device.json.deviceProfileId.id}`;
    expect((await api.call("DELETE", profile)).body.message).toMatch(/in use/);
    await api.delete(`/api/device/${device.id}`);
    await api.delete(profile);
    const { id } = await api.get("/api/deviceProfileInfo/default");
    expect((await api.call("DELETE", `/api/deviceProfile/${id.id}`)).body.message).toMatch(/default/);
  });
});

describe("reading", async () => {
  const device = await api.createDevice();
  const points = [1, "002", 3.5, "n/a", 5].map((value, n) => ({ ts: 1000 * n, values: { t: value } }));
  await gateway.upload(device, points);
  await gateway.upload(device, '{"big":9007199254740993,"a,b":{"x":1.0}}');
  await gateway.upload(device, '{"serial":9007199254740993,"fw":"1.0"}', "attributes");
  const series = (query) => api.get(`${device.data}/values/timeseries?${query}`);
  const isStored = () => expect.poll(() => api.attributes(device)).toHaveProperty("fw");

  test("keys, and latest values as strings or exactly typed", async () => {
    await isStored();
    expect(await api.get(`${device.data}/keys/timeseries`)).toEqual(["a,b", "big", "t"]);
    expect(await series("keys=t,missing")).toEqual({
      t: [{ ts: 4000, value: "5" }],
      missing: [{ ts: expect.any(Number), value: null }],
    });
    const { text } = await api.call(
      "GET",
      `${device.data}/values/timeseries?key=big&key=a,b&useStrictDataTypes=True`,
    );
    expect(text).toMatch(/"value":9007199254740993}.*"value":{"x":1\.0}/);
  });

  test("a range includes its start and not its end", async () => {
    await isStored();
    expect(await series("keys=t,missing&startTs=1000&endTs=3000")).toEqual({
      t: [
        { ts: 2000, value: "3.5" },
        { ts: 1000, value: "002" },
      ],
    });
    expect(await series("keys=t&startTs=0&endTs=9000&limit=1&orderBy=ASC")).toEqual({
      t: [{ ts: 0, value: "1" }],
    });
  });

  test.each([
    ["AVG", [1.5, 3.5, 5]],
    ["SUM", [3, 3.5, 5]],
    ["MIN", [1, 3.5, 5]],
    ["MAX", [2, 3.5, 5]],
    ["COUNT", [2, 2, 1]],
  ])("%s reads numeric strings as numbers", async (agg, values) => {
    await isStored();
    const { t } = await series(
      `keys=t&startTs=0&endTs=5000&interval=2000&agg=${agg}&useStrictDataTypes=true`,
    );
    expect(t).toEqual([1000, 3000, 4500].map((ts, n) => ({ ts, value: values[n] })));
  });

  test("attributes, by scope and key", async () => {
    await isStored();
    expect(await api.get(`${device.data}/keys/attributes/CLIENT_SCOPE`)).toEqual(["fw", "serial"]);
    expect(await api.get(`${device.data}/values/attributes/SHARED_SCOPE`)).toEqual([]);
    const { text } = await api.call("GET", `${device.data}/values/attributes?keys=serial,missing`);
    expect(text).toMatch(/^\[{"lastUpdateTs":\d+,"key":"serial","value":9007199254740993}]$/);
  });

  test.each([
    ["GET", "/api/device/not-an-id", undefined, /id: "not-an-id" is not a UUID/],
    ["GET", "/api/device/%zz", undefined, /not a valid url/],
    ["GET", "/api/tenant/devices?pageSize=0", undefined, /pageSize/],
    ["GET", "/api/tenant/devices?sortProperty=1;drop", undefined, /Use one of: id, createdTime/],
    ["GET", "/api/tenant/devices?textSearch=%00", undefined, /cannot be used/],
    ["GET", `${device.data}/values/timeseries?keys=t&startTs=1`, undefined, /both startTs and endTs/],
    [
      "GET",
      `${device.data}/values/timeseries?keys=t&startTs=0&endTs=701000&interval=1000&agg=AVG`,
      undefined,
      /700 intervals/,
    ],
    ["POST", "/api/device", "{name:", /JSON cannot be read/],
    ["POST", "/api/device", {}, /name: is required/],
  ])("%s %s is a 400 that names the cause", async (method, path, body, cause) => {
    expect((await api.call(method, path, body)).body).toMatchObject({
      status: 400,
      message: expect.stringMatching(cause),
    });
  });
});

test("headers over the limit get the JSON error body too", async () => {
  const { body } = await api.as("x".repeat(20_000)).call("GET", "/api/auth/user");
  expect(body).toMatchObject({ status: 431, errorCode: 31 });
});

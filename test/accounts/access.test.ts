import { expect, test } from "vitest";
import { inputSchema } from "../../api/openapi.js";
import { ROUTES } from "../../api/routes/index.js";
import {
  createCustomer,
  createSystemAdministrator,
  createTenant,
  rowsOfTenant,
} from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { PUBLIC, samples } from "./samples.js";
import { createVictim, SECRET } from "./victim.js";
import { aimAt, guarded, keyOf, label, send } from "./walk.js";

const gateway = await startGateway();
const system = await createSystemAdministrator(gateway);
const victim = await createVictim(gateway, system);
const { targetTypeOf, samplesOf, requestsOf } = aimAt(victim);

/** Signs in with a key, which outlives the walk's call to logout. */
async function intruder(api, more) {
  const key = await api.post("/api/apiKey");
  return { api: api.as(`ApiKey ${key.value}`), own: await api.createDevice(), shares: [], ...more };
}

const otherTenant = await createTenant(system);
const intruders = {
  "another tenant": await intruder(otherTenant.api),
  "another tenant's customer": await intruder((await createCustomer(otherTenant.api)).api),
  "another customer": await intruder((await createCustomer(victim.api)).api, {
    shares: ["TENANT", "DEVICE_PROFILE", "ASSET_PROFILE"],
  }),
};

test("every route has a rule: teach a new one in samples.ts", () => {
  const { own } = intruders["another tenant"];
  expect(
    ROUTES.filter(({ access }) => access === "public")
      .map(keyOf)
      .sort(),
  ).toEqual(PUBLIC.toSorted());
  expect(guarded.filter((route) => samplesOf(route, own).length === 0).map(keyOf)).toEqual([]);
  expect(Object.keys(samples(victim, own)).filter((key) => !guarded.map(keyOf).includes(key))).toEqual([]);
});

test("nobody gets in without signing in", async () => {
  for (const request of guarded.flatMap((route) => requestsOf(route, victim.device)))
    expect.soft((await send(gateway.api.as(undefined), request)).status, label(request)).toBe(401);
});

test.for(Object.keys(intruders))("%s is refused, learns nothing and changes nothing", async (who) => {
  const { api, own, shares } = intruders[who];
  const unshared = Object.entries(victim.ids).filter(([type]) => !shares.includes(type));
  const secrets = [SECRET, victim.device.token, ...unshared.map(([, id]) => id)];
  // History is left out because compaction may rewrite it; the latest values stand for it.
  const stored = async () =>
    (await rowsOfTenant(gateway, victim.ids.TENANT)).filter(
      (row) => !/^telemetry_(?!latest)/.test(row) && secrets.some((secret) => row.includes(secret)),
    );
  await expect.poll(() => gateway.sql("SELECT FROM queue_inbox WHERE due_at <= now_ms()")).toEqual([]);
  const before = await stored();

  for (const request of guarded.flatMap((route) => requestsOf(route, own))) {
    const { status, text } = await send(api, request);
    const target = targetTypeOf(request.route);
    const readsShared = request.route.method === "GET" && target !== "TENANT" && shares.includes(target);
    if (request.ownOnly || readsShared)
      expect.soft(status < 500 && status !== 401, `${label(request)}: ${text}`).toBe(true);
    else expect.soft([403, 404, request.refusedWith], `${label(request)}: ${text}`).toContain(status);
    // A refusal may repeat what was asked for.
    const leaked = secrets.filter(
      (secret) =>
        text.includes(secret) && ((status === 200 && !request.echoes) || !label(request).includes(secret)),
    );
    expect.soft(leaked, label(request)).toEqual([]);
  }
  expect(new Set(await stored())).toEqual(new Set(before));
});

test("a system administrator is kept from a tenant's things", async () => {
  const aimed = guarded.filter((route) => ![undefined, "TENANT"].includes(targetTypeOf(route)));
  for (const request of aimed.flatMap((route) => requestsOf(route, victim.device)))
    expect.soft([403, 404], label(request)).toContain((await send(system, request)).status);
});

test("the samples are real: the victim's own users are not refused", async () => {
  const taught = guarded
    .filter(({ method }) => method !== "DELETE")
    .flatMap((route) => requestsOf(route, victim.device))
    .filter(({ isTaught, ownOnly, refusedWith }) => isTaught && !ownOnly && !refusedWith);
  const callers = { SYS_ADMIN: system, TENANT_ADMIN: victim.api, CUSTOMER_USER: victim.customer.api };
  for (const request of taught) {
    const statuses = [];
    for (const authority of request.route.access)
      statuses.push((await send(callers[authority], request)).status);
    expect.soft(statuses, label(request)).toContain(200);
  }
});

test("a customer user reads, but does not change, their customer, fellow users and profiles", async () => {
  const { api } = victim.customer;
  const fellow = await victim.api.post("/api/user", {
    email: "fellow@example.test",
    authority: "CUSTOMER_USER",
    customerId: victim.ref("CUSTOMER"),
  });
  for (const { entityType, id } of [
    fellow.id,
    ...["CUSTOMER", "DEVICE_PROFILE", "DASHBOARD"].map(victim.ref),
  ]) {
    const data = `/api/plugins/telemetry/${entityType}/${id}`;
    expect(await api.get(`${data}/keys/timeseries`)).toEqual([]);
    expect((await api.call("POST", `${data}/timeseries/ANY`, { a: 1 })).status).toBe(403);
  }
});

test("no route lets a customer user replace credentials or make a profile, even for what is their own", async () => {
  const { api } = victim.customer;
  const wide = await victim.api.post("/api/deviceProfile", {
    name: "acts for all",
    profileData: { configuration: { gatewayActsForTenant: true } },
  });
  const kept = async () =>
    new Set(
      (await rowsOfTenant(gateway, victim.ids.TENANT)).filter((row) =>
        /^(device_credentials|device_profile|asset_profile):/.test(row),
      ),
    );
  const before = await kept();
  const credentials = { credentialsType: "ACCESS_TOKEN", credentialsId: "chosen-by-customer" };
  const [device, asset] = [victim.device.json.id, victim.asset.id];
  const choices = [{ type: "made up" }, { type: wide.name }];
  const devices = [...choices, { deviceProfileId: wide.id }].flatMap((choice) => [
    { name: "new", ...choice },
    { id: device, name: SECRET, ...choice },
  ]);
  const mapping = {
    columns: [{ type: "NAME" }, { type: "TYPE" }],
    delimiter: ",",
    header: false,
    update: true,
  };
  const attempts = {
    "POST /api/device": devices,
    "POST /api/device-with-credentials": [...devices, { id: device, name: SECRET }].map((one) => ({
      device: one,
      credentials,
    })),
    "POST /api/device/credentials": [{ deviceId: device, ...credentials }],
    "POST /api/asset": choices.flatMap((choice) => [
      { name: "new", ...choice },
      { id: asset, name: SECRET, ...choice },
    ]),
    "POST /api/deviceProfile": [{ name: "made up" }],
    "POST /api/assetProfile": [{ name: "made up" }],
    "POST /api/device/bulk_import": [{ file: "new,made up", mapping }],
    "POST /api/asset/bulk_import": [{ file: "new,made up", mapping }],
    "POST /api/config/apply": [{ items: [{ kind: "profiles", name: "made up", document: {} }] }],
  };
  const reaching = guarded.filter(
    ({ access, method, body, query }) =>
      access.includes("CUSTOMER_USER") &&
      method !== "GET" &&
      /"(credentialsId|accessToken|deviceProfileId|assetProfileId)"/.test(
        JSON.stringify([body, query].map(inputSchema)),
      ),
  );
  expect(Object.keys(attempts)).toEqual(expect.arrayContaining(reaching.map(keyOf)));
  for (const [key, bodies] of Object.entries(attempts))
    for (const body of bodies)
      expect
        .soft((await api.call(...key.split(" "), body)).status, `${key} ${JSON.stringify(body)}`)
        .toBe(403);
  const { warnings } = await api.post("/api/device?accessToken=chosen-by-customer", {
    id: device,
    name: SECRET,
  });
  expect(warnings).toEqual([expect.stringMatching(/accessToken was ignored/)]);
  expect(await kept()).toEqual(before);

  const { type } = await api.get(`/api/device/${device.id}`);
  await api.post("/api/asset", { name: "own", type: "default" });
  await api.post("/api/device-with-credentials", { device: { name: "own", type }, credentials });
});

test("deleting a tenant removes every row of it and ends its connections", async () => {
  const device = await victim.api.createDevice();
  const client = await gateway.connect(device);
  await client.publishAsync("v1/devices/me/telemetry", '{"a":1}', { qos: 1 });
  await expect.poll(() => victim.api.latest(device)).toEqual({ a: 1 });
  await victim.api.post(`/api/plugins/telemetry/ASSET/${victim.ids.ASSET}/timeseries/ANY`, { a: 1 });
  expect((await system.get(`/api/tenant/${victim.ids.TENANT}/users`)).data).toEqual([
    victim.tenant.user.json,
  ]);
  expect((await victim.api.call("DELETE", `/api/user/${victim.tenant.user.id}`)).body.message).toMatch(
    /last administrator/,
  );

  await system.delete(`/api/tenant/${victim.ids.TENANT}`);
  await expect.poll(() => client.connected).toBe(false);
  await expect.poll(() => rowsOfTenant(gateway, victim.ids.TENANT)).toEqual([]);
  expect((await victim.api.call("GET", "/api/auth/user")).status).toBe(401);
  const { data } = await system.get("/api/tenants?sortProperty=title");
  expect(data.map(({ title }) => title)).toEqual(["Default", otherTenant.json.title]);
  expect((await system.call("DELETE", `/api/tenant/${data[0].id.id}`)).body.message).toMatch(
    /default tenant/,
  );
});

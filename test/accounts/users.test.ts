import { hkdfSync } from "node:crypto";
import { request } from "node:http";
import { decodeJwt, SignJWT } from "jose";
import { describe, expect, test } from "vitest";
import { bearer, createCustomer, createUser, unique } from "../support/accounts.js";
import { ADMIN, startGateway } from "../support/gateway.js";
import { SECRET_KEY, verdict } from "../support/limits.js";

const gateway = await startGateway({
  env: { TIDEGATE_LOGIN_ATTEMPTS: "2", TIDEGATE_SECRET_KEY: SECRET_KEY },
});
const { api } = gateway;
const nobody = api.as(undefined);
const password = "first-password";

const errorCodeOf = async (pair) => (await bearer(api, pair).call("GET", "/api/auth/user")).body.errorCode;
const refusal = async (...call) => (await api.call(...call)).body.message;

async function activationToken(id) {
  const { text } = await api.call("GET", `/api/user/${id}/activationLink`);
  expect(text).toContain(`${gateway.url}/api/noauth/activate?activateToken=`);
  return text.split("activateToken=")[1];
}

async function activeUser() {
  const { id, json } = await createUser(api, { authority: "TENANT_ADMIN" });
  const activateToken = await activationToken(id);
  const pair = await nobody.post("/api/noauth/activate?sendActivationMail=False", {
    activateToken,
    password,
  });
  return { id, username: json.email, pair, activateToken };
}

/** The status of a login that comes from another loopback address. */
function loginFrom(localAddress, body) {
  return new Promise((resolve, reject) =>
    request(`${gateway.url}/api/auth/login`, { method: "POST", localAddress, agent: false }, (response) =>
      resolve(response.resume().statusCode),
    )
      .on("error", reject)
      .end(JSON.stringify(body)),
  );
}
const attempt = async (...call) => verdict(await api.call(...call));

test("an activation link leads a browser to a page", async () => {
  const { id } = await createUser(api, { authority: "TENANT_ADMIN" });
  const { text: link } = await api.call("GET", `/api/user/${id}/activationLink`);
  const page = await fetch(link, { headers: { accept: "text/html" } });
  expect([page.status, new URL(page.url).pathname]).toEqual([200, "/login/createPassword"]);
});

test("an activation link sets the first password, once, and does nothing else", async () => {
  const waiting = await createUser(api, { authority: "TENANT_ADMIN" });
  expect(await errorCodeOf({ token: await activationToken(waiting.id) })).toBe(10);

  const { id, username, pair, activateToken } = await activeUser();
  expect(await bearer(api, pair).get("/api/auth/user")).toMatchObject({
    email: username,
    additionalInfo: { userActivated: true },
  });
  for (const token of [activateToken, pair.token])
    expect(await refusal("POST", "/api/noauth/activate", { activateToken: token, password })).toMatch(
      /was used/,
    );
  expect(await refusal("GET", `/api/user/${id}/activationLinkInfo`)).toMatch(/already active/);
  expect(
    await refusal("POST", "/api/user", { email: username.toUpperCase(), authority: "TENANT_ADMIN" }),
  ).toMatch(/already exists/);
});

test("a password has 6 to 72 characters", async () => {
  const activate = async (length) => {
    const { id } = await createUser(api, { authority: "TENANT_ADMIN" });
    const activateToken = (await api.call("GET", `/api/user/${id}/activationLink`)).text.split("=")[1];
    return attempt("POST", "/api/noauth/activate", { activateToken, password: "p".repeat(length) });
  };
  for (const length of [5, 73, 50_000]) expect(await activate(length)).toMatch(/^400 .*6 to 72/);
  expect([await activate(6), await activate(72)]).toEqual(["ok", "ok"]);
});

describe("lifetimes", () => {
  /** The token as it would be had the server issued it so long ago. */
  function aged(jwt, seconds) {
    const claims = decodeJwt(jwt);
    return new SignJWT({ ...claims, iat: claims.iat - seconds, exp: claims.exp - seconds })
      .setProtectedHeader({ alg: "HS512" })
      .sign(new Uint8Array(hkdfSync("sha512", SECRET_KEY, "", "tidegate logins", 64)));
  }
  const logIn = () => nobody.post("/api/auth/login", ADMIN);

  test.each([
    [
      "a token",
      9000,
      async () => (await logIn()).token,
      (jwt) => api.as(`Bearer ${jwt}`).call("GET", "/api/auth/user"),
    ],
    [
      "a refresh token",
      604_800,
      async () => (await logIn()).refreshToken,
      (refreshToken) => nobody.call("POST", "/api/auth/token", { refreshToken }),
    ],
    [
      "an activation link",
      86_400,
      async () => {
        const { id } = await createUser(api, { authority: "TENANT_ADMIN" });
        return (await api.call("GET", `/api/user/${id}/activationLink`)).text.split("=")[1];
      },
      (activateToken) => nobody.call("POST", "/api/noauth/activate", { activateToken, password: "secret" }),
    ],
  ])("%s lasts %i s", async (_name, seconds, issue, use) => {
    const jwt = await issue();
    for (const age of [seconds + 1, seconds * 100])
      expect(verdict(await use(await aged(jwt, age)))).toMatch(/^40\d .*expired/);
    expect(verdict(await use(await aged(jwt, seconds - 120)))).toBe("ok");
  });
});

test("logout revokes one sign-in, and a new password all of them", async () => {
  const { username, pair } = await activeUser();
  const second = await nobody.post("/api/auth/login", { username, password });
  const renewed = await nobody.post("/api/auth/token", second);
  await bearer(api, second).post("/api/auth/logout");
  expect(await Promise.all([second, renewed, pair].map(errorCodeOf))).toEqual([11, 11, undefined]);
  expect((await nobody.call("POST", "/api/auth/token", second)).status).toBe(401);

  const change = (currentPassword, newPassword) =>
    bearer(api, pair).call("POST", "/api/auth/changePassword", { currentPassword, newPassword });
  expect((await change("wrong", "second-password")).body).toMatchObject({
    status: 400,
    message: expect.stringMatching(/wrong/),
  });
  expect((await change(password, password)).body.message).toMatch(/must differ/);
  expect((await change(password, "short")).body.message).toMatch(/6 to 72/);
  const { body: fresh } = await change(password, "second-password");
  expect(await Promise.all([pair, fresh].map(errorCodeOf))).toEqual([11, undefined]);
  await nobody.post("/api/auth/login", { username, password: "second-password" });
});

test("a disabled or deleted user loses tokens and keys", async () => {
  const { id, username, pair } = await activeUser();
  const key = api.as(`ApiKey ${(await bearer(api, pair).post("/api/apiKey")).value}`);
  await api.post(`/api/user/${id}/userCredentialsEnabled?userCredentialsEnabled=False`);
  expect((await key.call("GET", "/api/auth/user")).body.message).toMatch(/disabled user/);
  expect(await refusal("POST", "/api/auth/login", { username, password })).toMatch(/disabled/);
  await api.post(`/api/user/${id}/userCredentialsEnabled`);
  expect(await errorCodeOf(pair)).toBe(11);
  await key.get("/api/auth/user");
  await api.delete(`/api/user/${id}`);
  expect((await key.call("GET", "/api/auth/user")).status).toBe(401);
});

test("guesses are limited, even when sent together, and do not lock the owner out", async () => {
  const { username } = await activeUser();
  const guesses = await Promise.all(
    Array.from({ length: 8 }, () => loginFrom("127.0.0.2", { username, password: "guess" })),
  );
  expect(guesses.toSorted((a, b) => a - b)).toEqual([401, 401, 429, 429, 429, 429, 429, 429]);
  expect(await loginFrom("127.0.0.2", { username, password })).toBe(429);
  expect(await loginFrom("127.0.0.3", { username, password })).toBe(200);
});

test("a customer user edits only themselves, and nobody gains an authority", async () => {
  const customer = await createCustomer(api);
  const fellow = await createUser(api, { authority: "CUSTOMER_USER", customerId: customer.json.id });
  const self = await customer.api.post("/api/user", { ...customer.user.json, firstName: "Ada" });
  expect(self).toMatchObject({ firstName: "Ada", version: 2 });
  expect((await customer.api.get("/api/users")).totalElements).toBe(2);
  const email = `${unique("new")}@example.test`;
  for (const [caller, body, status] of [
    [customer.api, { ...fellow.json, email }, 403],
    [customer.api, { ...self, authority: "TENANT_ADMIN" }, 400],
    [customer.api, { ...self, customerId: (await createCustomer(api)).json.id }, 400],
    [customer.api, { email, authority: "CUSTOMER_USER", customerId: customer.json.id }, 403],
    [api, { email, authority: "SYS_ADMIN" }, 403],
    [api, { email, authority: "CUSTOMER_USER" }, 400],
  ])
    expect((await caller.call("POST", "/api/user", body)).status, JSON.stringify(body)).toBe(status);
});

test("a customer has a device while it is assigned; deleting the customer returns it", async () => {
  const [customer, device] = [await createCustomer(api), await api.createDevice()];
  const seen = async () => (await customer.api.call("GET", `/api/device/${device.id}`)).status;
  const assign = () => api.post(`/api/customer/${customer.id}/device/${device.id}`);
  expect(await seen()).toBe(403);
  expect(await assign()).toMatchObject({ name: device.name, customerId: customer.json.id });
  expect(await seen()).toBe(200);
  await api.delete(`/api/customer/device/${device.id}`);
  expect(await seen()).toBe(403);
  expect(await refusal("DELETE", `/api/customer/device/${device.id}`)).toMatch(/not assigned/);

  await assign();
  expect(await api.get(`/api/tenant/customers?customerTitle=${customer.json.title}`)).toEqual(customer.json);
  await api.delete(`/api/customer/${customer.id}`);
  expect(await seen()).toBe(401);
  expect((await api.get(`/api/device/${device.id}`)).customerId).toEqual(device.json.customerId);
});

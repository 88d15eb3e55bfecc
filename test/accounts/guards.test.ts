import { expect, test } from "vitest";
import { createCustomer, createUser } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const { api } = gateway;

const linkOf = async ({ id }) =>
  new URL((await api.get(`/api/user/${id}/activationLinkInfo`)).value).searchParams.get("activateToken");
const activate = (activateToken) =>
  api.as(undefined).call("POST", "/api/noauth/activate", { activateToken, password: "long enough" });

test("an administrator who never activated does not count as one who is left", async () => {
  const me = (await api.get("/api/auth/user")).id.id;
  const invited = await createUser(api, { authority: "TENANT_ADMIN" });
  for (const [method, path] of [
    ["DELETE", `/api/user/${me}`],
    ["POST", `/api/user/${me}/userCredentialsEnabled?userCredentialsEnabled=false`],
  ])
    expect((await api.call(method, path)).body.message).toMatch(/last administrator who can sign in/);

  expect((await activate(await linkOf(invited))).status).toBe(200);
  await api.delete(`/api/user/${invited.id}`);
});

test("an activation link ends when its user's address is corrected, and only then", async () => {
  const user = await createUser(api, { authority: "TENANT_ADMIN", email: "typo@example.test" });
  const misdirected = await linkOf(user);
  const corrected = await api.post("/api/user", { ...user.json, email: "right@example.test" });
  expect((await activate(misdirected)).body.message).toMatch(/activation link has expired/);

  const link = await linkOf(user);
  await api.post("/api/user", { ...corrected, email: "Right@example.test", firstName: "Named" });
  expect((await activate(link)).status).toBe(200);
});

test("a device and its new credentials are saved together or not at all", async () => {
  const [device, other] = [await api.createDevice(), await api.createDevice()];
  const save = (credentialsId) =>
    api.call("POST", "/api/device-with-credentials", {
      device: { ...device.json, label: "changed" },
      credentials: { credentialsType: "ACCESS_TOKEN", credentialsId },
    });
  expect((await save(other.token)).status).toBe(400);
  expect((await api.get(`/api/device/${device.id}`)).label).toBeNull();
  expect((await save("a-new-token")).body.label).toBe("changed");
  expect((await api.get(`/api/device/${device.id}/credentials`)).credentialsId).toBe("a-new-token");
});

test("a customer's gateway creates no device that acts for the whole tenant", async () => {
  await api.post("/api/deviceProfile", {
    name: "wide",
    profileData: { configuration: { gatewayActsForTenant: true } },
  });
  const own = await (await createCustomer(api)).api.createDevice({ additionalInfo: { gateway: true } });
  const client = await gateway.connect(own);
  for (const [device, type] of [
    ["reaching", "wide"],
    ["modest", "default"],
  ])
    await client.publishAsync("v1/gateway/connect", JSON.stringify({ device, type }), { qos: 1 });
  const statusOf = async (name) => (await api.call("GET", `/api/tenant/devices?deviceName=${name}`)).status;
  await expect.poll(() => statusOf("modest")).toBe(200);
  await expect
    .poll(async () => JSON.stringify(await api.diagnostics(own)))
    .toMatch(/acts for the whole tenant/);
  expect(await statusOf("reaching")).toBe(404);
});

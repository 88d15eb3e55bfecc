import { expect, test } from "vitest";
import { createSystemAdministrator, createTenant } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { startTarget } from "../desktop/support/targets.js";

const gateway = await startGateway();
const { api } = gateway;
const statusOf = (name) => async () => (await api.get(`/api/probes/${name}`)).status;

test("a probe has Runyard's defaults, fails at its threshold and recovers at once", async () => {
  const target = await startTarget();
  const saved = await api.put("/api/probes/web", { type: "probe", http: { url: target.url } });
  expect(saved).toMatchObject({
    status: "unknown",
    autoStart: true,
    interval: 30,
    failureThreshold: 2,
    http: { expectStatus: 200, requestTimeout: 5 },
  });
  await api.put("/api/probes/web", {
    interval: 3600,
    http: { url: `${target.url}/patient`, requestTimeout: 60 },
  });
  await expect.poll(statusOf("web")).toBe("healthy");

  const check = async (status) => {
    target.status = status;
    return (await api.post("/api/probes/web/check")).status;
  };
  expect([await check(500), await check(500), await check(200)]).toEqual(["healthy", "failing", "healthy"]);
  expect((await api.post("/api/probes/web/pause")).autoStart).toBe(false);
  expect(await check(500)).toBe("paused");
  target.status = 200;
  await api.post("/api/probes/web/resume");
  await expect.poll(statusOf("web")).toBe("healthy");

  const { data } = await api.get("/api/probes/web/history");
  expect(data.map(({ status }) => status)).toEqual([
    "healthy",
    "unknown",
    "paused",
    "healthy",
    "failing",
    "healthy",
  ]);
  const { uptime, deviceId } = await api.get("/api/probes/web");
  expect(uptime.day > 0 && uptime.day < 1).toBe(true);
  const device = { data: `/api/plugins/telemetry/DEVICE/${deviceId}` };
  await expect.poll(() => api.latest(device)).toEqual({ up: 1, latency: expect.anything() });

  await api.delete("/api/probes/web");
  expect((await api.call("GET", `/api/device/${deviceId}`)).status).toBe(404);
});

test.each([
  ["bob:hunter2", "bob:***", "bob:hunter2"],
  ["hunter2", "***", "hunter2:"],
])("the login %s is stored sealed, and is sent only where it was meant for", async (typed, shown, sent) => {
  const [target, other] = await Promise.all([startTarget(), startTarget()]);
  const path = `/api/probes/login${target.port}`;
  const probe = ({ url }, login) => ({
    interval: 3600,
    http: { url: `${url.replace("//", `//${login}@`)}/` },
  });
  const checkedLogin = async () => {
    expect((await api.post(`${path}/check`)).lastCheck.ok).toBe(true);
    return target.requests.at(-1).login;
  };
  const { deviceId, http } = await api.put(path, probe(target, typed));
  const stored = async () => (await gateway.sql("SELECT * FROM probe WHERE id = $1", [deviceId]))[0];
  expect(http.url).toBe(probe(target, shown).http.url);
  expect(JSON.stringify([await stored(), await api.get("/api/probes")])).not.toContain("hunter2");

  await api.put(path, probe(target, typed));
  await api.put(path, await api.get(path));
  expect((await stored()).revision).toBe(1);
  await api.post(`${path}/pause`);
  expect(await checkedLogin()).toBe(sent);
  expect((await api.call("PUT", path, probe(other, shown))).text).toContain("none is stored");

  await gateway.sql("UPDATE probe SET secret = '1.AAAA' WHERE id = $1", [deviceId]);
  expect((await api.post(`${path}/check`)).lastCheck.error).toContain("cannot be decrypted");
  await api.put(path, probe(target, "bob:changed"));
  expect(await checkedLogin()).toBe("bob:changed");
  await api.delete(path);
});

test.each([
  [{ intervall: 9, tcp: { host: "127.0.0.1", port: 1, timeout: 1 } }, "intervall"],
  [{ interval: 4, tcp: { host: "127.0.0.1", port: 1 } }, "interval: must be at least 5 seconds"],
  [{}, "needs exactly one of http and tcp"],
  [{ http: { url: "file:///etc/hostname" } }, "http.url: must be an http"],
])("%j is refused", async (body, problem) => {
  expect(await api.call("PUT", "/api/probes/bad", body)).toMatchObject({
    status: 400,
    text: expect.stringContaining(problem),
  });
});

test("another tenant sees none of them, and its checks pass the address guard", async () => {
  const [target, tenant] = await Promise.all([
    startTarget(),
    createSystemAdministrator(gateway).then(createTenant),
  ]);
  const probe = { autoStart: false, tcp: { host: "127.0.0.1", port: target.port, connectTimeout: 60 } };
  await api.put("/api/probes/db", probe);
  expect((await tenant.api.call("GET", "/api/probes/db")).status).toBe(404);
  await tenant.api.put("/api/probes/db", probe);
  expect((await api.post("/api/probes/db/check")).lastCheck.ok).toBe(true);
  expect((await tenant.api.post("/api/probes/db/check")).lastCheck.error).toContain("a private address");
});

import { createServer } from "node:http";
import { describe, expect, test } from "vitest";
import { runCheck } from "../../core/probes/check.js";
import { probeTarget } from "../../core/probes/definition.js";
import { Database } from "../../platform/postgres/database.js";
import { ProbeSchedule } from "../../services/monitoring/probes/schedule.js";
import { listen, startTarget } from "../desktop/support/targets.js";
import { createSystemAdministrator, createTenant, unique } from "../support/accounts.js";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { numbers, verdict } from "../support/limits.js";
import { until } from "../support/process.js";

const gateway = await startGateway();
const { api } = gateway;
const statusOf = (name) => async () => (await api.get(`/api/probes/${name}`)).status;
const attempt = async (...call) => verdict(await api.call(...call));
const database = new Database(gateway.databaseUrl);
cleanUp(() => database.close());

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

test("a probe's interval is at least 5 s, and its history has the last 10,000 changes", async () => {
  const [path, tcp] = [`/api/probes/${unique("probe")}`, { host: "127.0.0.1", port: gateway.ports.http }];
  expect(await attempt("PUT", path, { tcp, interval: 0.001 })).toMatch(/^400 .*at least 5 seconds/);
  const { deviceId } = await api.put(path, { tcp, interval: 5 });
  await gateway.sql(
    "INSERT INTO probe_change (probe_id, ts, status, previous) SELECT $1, n, 'healthy', 'failing' FROM generate_series(1, 20000) n",
    [deviceId],
  );
  await api.post(`${path}/pause`);
  expect(await api.get(`${path}/history?pageSize=1`)).toMatchObject({
    totalElements: 10_000,
    data: [{ status: "paused" }],
  });
});

test.each([
  ["10,000 checks", 15_000, 2, 10_000],
  ["4 checks of one probe", 1, 20, 4],
])("a process runs %s at once", async (_name, probes, ticks, most) => {
  await database.transaction(async (transaction) => {
    // The server does not see this table, and so opens no sockets for its rows.
    await transaction.query("CREATE TEMP TABLE probe (LIKE probe INCLUDING DEFAULTS) ON COMMIT DROP");
    await transaction.query(
      `INSERT INTO probe (id, tenant_id, name, definition, status)
       SELECT gen_random_uuid(), gen_random_uuid(), n, '{"interval":0}', 'unknown' FROM generate_series(1, $1) n`,
      [probes],
    );
    let [tick, hanging] = [undefined, 0];
    const schedule = new ProbeSchedule({
      database: transaction,
      log: console,
      bus: { subscribe() {} },
      jobs: { repeating: async () => ["tick"], work: async (_job, _count, handler) => (tick = handler) },
      probeChecks: { run: () => new Promise(() => hanging++) },
    });
    schedule.task.start(console);
    cleanUp(() => schedule.task.stop());
    await until(() => tick);
    for (const _ of numbers(ticks)) await tick();
    await until(() => schedule["timers"].size === 0);
    expect(hanging).toBe(most);
  });
});

describe("a probe", async () => {
  const port = await listen(
    createServer(({ url }, response) => {
      const [, kind, count] = url.split("/");
      if (kind === "body") response.end("end".padStart(Number(count)));
      else if (count === "0") response.end("end");
      else response.writeHead(302, { location: `/hops/${count - 1}` }).end();
    }),
  );
  const errorOf = async (path) => {
    const http = { url: `http://127.0.0.1:${port}${path}`, expectBodyContains: "end", requestTimeout: 60 };
    return (await runCheck(probeTarget.parse({ http }))).error;
  };

  test.each([
    ["follows 5 redirects", "hops", 5, /more than 5 times/],
    ["reads 4 MiB", "body", 4 << 20, /first 4194304 bytes/],
  ])("%s", async (_name, kind, most, cause) => {
    expect(await errorOf(`/${kind}/${most}`)).toBeUndefined();
    for (const count of [most + 1, most * 5]) expect(await errorOf(`/${kind}/${count}`)).toMatch(cause);
  });
});

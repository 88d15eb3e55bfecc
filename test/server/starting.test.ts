import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { freePort } from "../../platform/net/listen.js";
import { scratchFolder } from "../support/cleanup.js";
import { prepareGateway, startGateway } from "../support/gateway.js";
import { CLI, launch, run, shell, until } from "../support/process.js";

const gateway = await startGateway();

function expectOneLine(result, pattern) {
  expect(result).toMatchObject({ status: 1, stdout: "", stderr: expect.stringMatching(/^tidegate: .*\n$/) });
  expect(result.stderr).toMatch(pattern);
}

describe("a start that cannot work says why in one line", () => {
  test.each([
    [{ TIDEGATE_MQTT_PORT: "abc" }, /TIDEGATE_MQTT_PORT is "abc"\. It must be a port/],
    [{ TIDEGATE_ROLE: "engine" }, /Set DATABASE_URL and REDIS_URL/],
    [
      { DATABASE_URL: "mysql://user:secret@127.0.0.1/db" },
      /^tidegate: DATABASE_URL is not valid\. It must be a URL that starts with postgres:\/\/ or postgresql:\/\/\.\n$/,
    ],
  ])("the setting %j", async (env, pattern) => {
    expectOneLine(await gateway.tryStart(env), pattern);
  });

  test("a flag, which wins over its variable", async () => {
    expectOneLine(
      await run(process.execPath, [CLI, "serve", "--max-depth", "0"], {
        env: { ...gateway.env, TIDEGATE_MAX_DEPTH: "9" },
      }),
      /--max-depth is "0"/,
    );
  });

  test("a port in use", async () => {
    const { mqtt } = gateway.ports;
    expectOneLine(
      await gateway.tryStart({ TIDEGATE_MQTT_PORT: mqtt }),
      new RegExp(`Port ${mqtt} is in use.*TIDEGATE_MQTT_PORT`),
    );
  });

  test("a data folder that is a file", async () => {
    const file = join(await scratchFolder(), "file");
    writeFileSync(file, "");
    expectOneLine(
      await gateway.tryStart({ DATABASE_URL: "", TIDEGATE_DATA_DIR: file }),
      /cannot be used.*TIDEGATE_DATA_DIR/,
    );
  });

  test("a PostgreSQL or a Redis that is not there", async () => {
    const [idle, port] = [await prepareGateway(), await freePort()];
    expectOneLine(
      await idle.tryStart({ DATABASE_URL: `postgres://127.0.0.1:${port}/x` }),
      /ECONNREFUSED.*DATABASE_URL/,
    );
    expectOneLine(await idle.tryStart({ REDIS_URL: `redis://127.0.0.1:${port}` }), /ECONNREFUSED.*REDIS_URL/);
  });

  test("a second server on the journal's database", async () => {
    expectOneLine(await gateway.tryStart(), /Another Tidegate is running on this database.*REDIS_URL/);
  });

  test("a database newer than the code", async () => {
    const old = await startGateway();
    await old.stop();
    await old.sql("INSERT INTO schema_migration VALUES (9999, 'from the future')");
    expectOneLine(await old.tryStart(), /database is newer.*9999.*Upgrade/);
  });
});

test("servers that start together migrate and set up once", async () => {
  const first = await prepareGateway({ queue: "redis" });
  const servers = await Promise.all([first.start(), first.another(), first.another()]);
  expect((await first.api.get("/api/tenant/devices")).totalElements).toBe(1);
  expect(servers.filter(({ process }) => process.stdout.includes("Sign-in"))).toHaveLength(1);
});

test("health and metrics tell what it does", async () => {
  expect(await gateway.health()).toMatchObject({
    status: 200,
    body: { status: "ok", checks: { database: "ok", engine: "ok" } },
  });
  await gateway.upload(await gateway.api.createDevice(), [{ a: 1 }, { a: 2 }]);
  await expect.poll(() => gateway.metric("readings_stored_total")).toBe(2);
});

test("background work that keeps failing shows in /health until it works again", async () => {
  await gateway.sql("ALTER TABLE rpc RENAME TO rpc_away");
  try {
    await expect
      .poll(() => gateway.health())
      .toMatchObject({
        status: 503,
        body: {
          checks: { tasks: expect.stringMatching(/Expiring commands is failing: .*"rpc" does not exist/) },
        },
      });
  } finally {
    await gateway.sql("ALTER TABLE rpc_away RENAME TO rpc");
  }
  await expect.poll(async () => (await gateway.health()).status).toBe(200);
});

test.runIf(process.platform === "linux")("logs are readable on a terminal", async () => {
  const { env } = await prepareGateway();
  const terminal = launch("script", ["-qec", `exec ${process.execPath} ${CLI} serve`, "/dev/null"], {
    env: { ...env, TIDEGATE_MQTT_PORT: "off" },
  });
  await until(() => /INFO.*ready/.test(terminal.stdout));
  terminal.child.stdin.write("\x03");
  expect((await terminal.ended).stdout).toMatch(/INFO.*stopped/);
  expect(terminal.stdout).not.toContain("mqtt://");
});

describe("the command line", () => {
  test("adds a device whose printed command works, and lists it", async () => {
    const added = await gateway.cli(
      "device",
      "add",
      "boiler 1",
      "--type",
      "heating",
      "--token",
      "it's a token",
    );
    expect((await shell(/mosquitto_pub .*/.exec(added.stdout)[0])).status).toBe(0);
    const [listed] = JSON.parse((await gateway.cli("device", "list", "BOILER", "--json")).stdout);
    expect(listed).toMatchObject({ name: "boiler 1", type: "heating", token: "it's a token" });
    await expect
      .poll(() => gateway.api.latest({ data: `/api/plugins/telemetry/DEVICE/${listed.id}` }))
      .toEqual({ temperature: 25 });
    expectOneLine(await gateway.cli("device", "add", "boiler 1"), /already exists/);
  });

  test("reaches another server by URL and key", async () => {
    const { value } = await gateway.api.post("/api/apiKey", { description: "remote" });
    const list = (env) => run(process.execPath, [CLI, "device", "list"], { env });
    expect((await list({ TIDEGATE_URL: gateway.url, TIDEGATE_API_KEY: value })).stdout).toContain(
      "Demo device",
    );
    expectOneLine(
      await list({ TIDEGATE_URL: gateway.url, TIDEGATE_API_KEY: "wrong" }),
      /API key is not known/,
    );
    expectOneLine(
      await list({ TIDEGATE_DATA_DIR: await scratchFolder() }),
      /No server has run.*tidegate serve/,
    );
  });

  test("has help, which names each setting's variable", async () => {
    expect((await gateway.cli("--help")).stdout).toMatch(/serve.*\n.*device/);
    expect((await gateway.cli("serve", "--help")).stdout).toContain("TIDEGATE_HTTP_PORT");
  });
});

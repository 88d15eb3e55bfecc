import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { freePort } from "../../platform/net/listen.js";
import { createSystemAdministrator, createTenant, rowsOfTenant, unique } from "../support/accounts.js";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { CLI, run } from "../support/process.js";

const gateway = await startGateway();
const system = await createSystemAdministrator(gateway);

/** Another tenant shares no id with the first, as if it were another server. */
async function newSite() {
  const tenant = await createTenant(system);
  const env = { TIDEGATE_URL: gateway.url, TIDEGATE_API_KEY: (await tenant.api.post("/api/apiKey")).value };
  return {
    ...tenant,
    config: (args, variables = {}) =>
      run(process.execPath, [CLI, "config", ...args], { env: { ...env, ...variables } }),
    apply: (documents, more = {}) =>
      tenant.api.call("POST", "/api/config/apply", {
        items: Object.entries(documents).map(([path, document]) => ({
          kind: dirname(path),
          name: path.split("/")[1],
          document,
        })),
        ...more,
      }),
    stored: async () =>
      new Set((await rowsOfTenant(gateway, tenant.id)).filter((row) => !row.startsWith("queue_"))),
  };
}

async function folderWith(files) {
  const root = await scratchFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

const filesIn = (root) =>
  Object.fromEntries(
    readdirSync(root, { recursive: true, encoding: "utf8" })
      .filter((path) => path.endsWith(".yaml"))
      .map((path) => [path, readFileSync(join(root, path), "utf8")]),
  );

const chain = (head = {}, nodes = [{ id: "save", type: "saveTimeseries" }]) => ({
  ruleChain: head,
  metadata: { nodes },
});

test("a comment in JSON costs no field, and a number that YAML changes is named", async () => {
  const site = await newSite();
  const folder = await folderWith({
    "devices/pump.json": '{\n  // where it is\n  "label": "Cellar"\n}',
    "devices/meter.yaml": "additionalInfo:\n  serial: 0042\n",
  });
  const { status, stderr } = await site.config(["apply", folder]);
  expect([status, stderr]).toEqual([
    0,
    expect.stringContaining("devices/meter.yaml: Line 2: 0042 is read as the number 42"),
  ]);
  expect((await site.api.get("/api/tenant/devices?deviceName=pump")).label).toBe("Cellar");
});

test("an export holds no secret or id, applies elsewhere, and changes nothing the second time", async () => {
  const [from, to] = [await newSite(), await newSite()];
  const { api } = from;
  const main = await api.put(
    "/api/chains/main",
    chain({ configuration: { secrets: { hook: "hush-chain" } } }),
  );
  await api.put(
    "/api/chains/a-root",
    chain({ root: true }, [{ id: "go", type: "flow", configuration: { targetId: "main" } }]),
  );
  const dashboard = await api.post("/api/dashboard", { title: "Plant" });
  const profile = await api.post("/api/deviceProfile", {
    name: "boiler",
    defaultRuleChainId: { id: main.uuid },
    defaultDashboardId: dashboard.id,
    profileData: { provisionConfiguration: { type: "DISABLED", provisionDeviceSecret: "hush-provision" } },
  });
  await api.post(`/api/deviceProfile/${profile.id.id}/default`);
  const customer = await api.post("/api/customer", { title: "Acme" });
  const boiler = await api.createDevice({ name: "boiler", label: "007", customerId: customer.id });
  const odd = await api.createDevice({ name: "../Böiler/2", type: "default" });
  await api.post("/api/dashboard", {
    ...dashboard,
    configuration: { entity: boiler.json.id, data: { $env: "HOME" } },
  });
  await api.post(`/api/customer/${customer.id.id}/dashboard/${dashboard.id.id}`);
  await api.put("/api/probes/site", { autoStart: false, http: { url: "http://me:hush-probe@127.0.0.1:9/" } });
  await api.put("/api/channel-connections/broker", {
    type: "mqtt",
    host: "127.0.0.1",
    password: "hush-broker",
  });
  await api.put("/api/channels/news", {
    apiKey: unique("hush"),
    subscribers: ["boiler"],
    retentionDays: null,
  });
  await api.put("/api/integrations/meters", {
    enabled: false,
    admission: { secret: "hush-tcp" },
    uplink: { script: "const deviceName = 'm';\nreturn { deviceName };" },
  });

  const folder = await scratchFolder();
  expect((await from.config(["export", folder])).stdout).toMatch(/^Wrote \d+ files/);
  const files = filesIn(folder);
  expect(JSON.stringify(files)).not.toMatch(
    new RegExp(`hush|${boiler.token}|${odd.token}|[\\da-f]{8}-[\\da-f]{4}-`),
  );
  expect(files["devices/boiler.yaml"]).toBe(
    'name: boiler\nprofile: boiler\nlabel: "007"\ncustomer: Acme\naccessToken:\n  $env: DEVICE_BOILER_ACCESS_TOKEN\n',
  );
  const exported = await api.get("/api/config");
  expect((await from.apply({}, exported)).body).toMatchObject({ changes: [], warnings: [] });

  const variables = {
    CHAIN_MAIN_HOOK: "other",
    INTEGRATION_METERS_SECRET: "other",
    PROFILE_BOILER_PROVISION_DEVICE_SECRET: "other",
    PROBE_SITE_URL: "http://me:other@127.0.0.1:9/",
    CONNECTION_BROKER_PASSWORD: "other",
    CHANNEL_NEWS_API_KEY: unique("key"),
    DEVICE_BOILER_ACCESS_TOKEN: unique("token"),
  };
  expect((await to.apply({}, exported)).body.message).toMatch(
    /not set.*CHAIN_MAIN_HOOK.*CHANNEL_NEWS_API_KEY/,
  );
  const applied = await to.config(["apply", folder], variables);
  expect(applied.stdout).toContain("+ devices/boiler\n");
  expect(applied.stderr).toMatch(
    /^Warning: devices\/___Böiler_2~\w+\.yaml: \w+ is not set, so accessToken is a random one.\n$/,
  );
  const copy = await to.api.get("/api/tenant/devices?deviceName=boiler");
  const { defaultDashboardId } = await to.api.get(`/api/deviceProfile/${copy.deviceProfileId.id}`);
  expect((await to.api.get(`/api/dashboard/${defaultDashboardId.id}`)).configuration).toEqual({
    entity: copy.id,
    data: { $env: "HOME" },
  });
  expect(await to.api.get("/api/channels/news")).toMatchObject({ hasApiKey: true, retentionDays: null });

  const before = await to.stored();
  expect((await to.apply({}, { ...exported, variables })).body.changes).toEqual([]);
  expect(await to.stored()).toEqual(before);
  expect(new Set((await to.api.get("/api/config")).items)).toEqual(new Set(exported.items));
  await gateway.upload({ token: variables.DEVICE_BOILER_ACCESS_TOKEN }, { t: 1 });
  await expect
    .poll(() => to.api.latest({ data: `/api/plugins/telemetry/DEVICE/${copy.id.id}` }))
    .toMatchObject({ t: 1 });
});

test("a dry run shows the diff and changes nothing; a new token ends the old one's connection", async () => {
  const site = await newSite();
  const device = await site.api.createDevice({ name: "pump", label: "old" });
  const folder = await folderWith({
    "devices/pump.yml": Buffer.from("\ufefflabel: Küche\r\naccessToken: { $env: TOKEN }\r\n", "utf16le"),
    "devices/more.json": '[{"name": "a"}, {"name": "b"},]',
  });
  const [variables, before] = [{ TOKEN: unique("token") }, await site.stored()];
  expect((await site.config(["apply", folder, "--dry-run"], variables)).stdout).toBe(
    [
      "+ devices/a",
      "+ devices/b",
      "~ devices/pump",
      '    - label: "old"',
      '    + label: "Küche"',
      "    ~ accessToken: (secret)",
      "Dry run, so nothing was changed. It would leave 2 created, 1 updated, 0 unchanged.\n",
    ].join("\n"),
  );
  expect(await site.stored()).toEqual(before);
  const client = await gateway.connect(device);
  await site.config(["apply", folder], variables);
  await expect.poll(() => client.connected).toBe(false);
});

test("an integration and a chain's endpoint run once applied, and not after a dry run", async () => {
  const site = await newSite();
  const port = await freePort();
  const documents = {
    "integrations/meters": { port, admission: { open: true }, uplink: { script: "return null;" } },
    "chains/ticks": {
      metadata: {
        nodes: [{ id: "note", type: "comment" }],
        endpoints: [
          {
            id: "clock",
            type: "endpoint/schedule",
            routers: [{ from: { path: "0 0 0 1 1 *" }, to: { path: "ticks" } }],
          },
        ],
      },
    },
  };
  const isOpen = () =>
    new Promise((resolve) => {
      const socket = connect(port, "127.0.0.1", () => resolve(Boolean(socket.destroy())));
      socket.on("error", () => resolve(false));
    });
  expect((await site.apply(documents, { dryRun: true })).body).toMatchObject({ changes: { length: 2 } });
  expect(await isOpen()).toBe(false);
  expect((await site.apply(documents)).body.warnings).toEqual([]);
  expect(await isOpen()).toBe(true);
  expect((await site.api.get("/api/endpoints")).data).toMatchObject([{ chainId: "ticks" }]);
  expect((await site.apply(documents)).body).toMatchObject({ changes: [], unchanged: 2 });
});

test("a respelt name makes no second item, and a file in a code page is refused", async () => {
  const site = await newSite();
  await site.api.createDevice({ name: "Küche 1" });
  expect((await site.apply({ "devices/Ku\u0308che\u00a01 ": {} })).body).toMatchObject({
    changes: [],
    unchanged: 1,
  });
  const folder = await folderWith({ "devices/a.yaml": Buffer.from("name: Küche", "latin1") });
  expect((await site.config(["apply", folder])).stderr).toMatch(/devices\/a.yaml: The file is not UTF-8/);
});

test("one bad item is named, and undoes all the others", async () => {
  const site = await newSite();
  await site.api.put("/api/channel-connections/broker", {
    type: "mqtt",
    host: "127.0.0.1",
    password: "hush",
  });
  const good = { "chains/main": chain({ root: true }), "profiles/p": {}, "devices/a": { profile: "p" } };
  const before = await site.stored();
  const faults: [string, object, RegExp][] = [
    ["channels/c", { subscribers: ["nobody"] }, /subscriber "nobody"/],
    ["dashboards/d", { configuration: { id: { $device: "gone" } } }, /no device "gone"/],
    ["probes/x", { tcp: { host: "127.0.0.1", port: 9, timeout: 1 } }, /no field "tcp.timeout"/],
    ["devices/b", { profile: "q" }, /no profile "q"/],
    ["devices/b", { name: "a" }, /also in devices\/a/],
    ["devices/b", { name: 7 }, /in quotes/],
    ["chains/second", chain({ root: true }), /already the root chain/],
    ["chains/bad", chain({}, [{ id: "n", type: "nonsense" }]), /nonsense/],
    ["connections/broker", { type: "mqtt", host: "127.0.0.2", password: { $env: "P" } }, /another address/],
    ["device/b", {}, /not one of/],
  ];
  for (const [path, document, cause] of faults) {
    const { status, body } = await site.apply({ ...good, [path]: document });
    expect.soft([status, body.message], path).toEqual([400, expect.stringMatching(cause)]);
  }
  expect(await site.stored()).toEqual(before);
  expect((await site.apply(good)).body.changes).toHaveLength(3);
});

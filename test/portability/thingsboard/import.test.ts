import { randomUUID } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { basename, join } from "node:path";
import { generate, parser } from "mqtt-packet";
import { describe, expect, test } from "vitest";
import { lettersOf, listening, startEndpoint } from "../../rules/support.js";
import { startGateway } from "../../support/gateway.js";
import { ROOT } from "../../support/process.js";
import { alarmsOf, exported, fileOf, through } from "./support.js";

const gateway = await startGateway();
const { api } = gateway;

const script = (jsScript) => ["TransformMsg", { jsScript }];
const calling = (ruleChainId) =>
  exported({ call: ["RuleChainInput", { ruleChainId }] }, [], { name: "Caller" });
const answering = (label) => exported({ [label]: ["RuleChainOutput"] }, [], { name: "Called" });
const endOf = async (chainId) => (await through(api, chainId, {})).ends[0];

test("what is saved in ThingsBoard's format reads back as it was sent", async () => {
  const head = {
    name: "Mine",
    type: "CORE",
    debugMode: false,
    configuration: { a: 1 },
    additionalInfo: { description: "d" },
  };
  const saved = await api.post("/api/ruleChain", head);
  const path = `/api/ruleChain/${saved.id.id}`;
  expect(saved).toMatchObject({ ...head, root: false, firstRuleNodeId: null });
  expect(await api.get(`${path}/metadata`)).toMatchObject({
    firstNodeIndex: null,
    nodes: [],
    ruleChainConnections: [],
  });

  const { metadata } = exported(
    {
      same: ["JsFilter", { jsScript: "return true;", tbelScript: "unused" }],
      other: ["CheckRelation", { direction: "TO" }],
    },
    ["same>other:True"],
  );
  metadata.nodes[1].name = "same";
  const sent = { ...metadata, ruleChainId: saved.id, ruleChainConnections: [] };
  await api.post("/api/ruleChain/metadata", { ...sent, version: saved.version });
  expect(
    (await api.call("POST", "/api/ruleChain/metadata", { ...sent, version: saved.version })).status,
  ).toBe(409);
  const refused = await api.call("POST", "/api/ruleChain/metadata", {
    ...exported({ Out: ["Kafka"] }).metadata,
    ruleChainId: saved.id,
  });
  expect(refused).toMatchObject({ status: 400, text: expect.stringContaining("TbKafkaNode") });
  const renamed = await api.post("/api/ruleChain", { ...(await api.get(path)), name: "Renamed" });
  const read = await api.get(`${path}/metadata`);
  expect(read).toMatchObject(sent);
  expect(renamed.firstRuleNodeId).toEqual(read.nodes[0].id);
  expect((await api.get("/api/ruleChains?pageSize=5&page=0&textSearch=renam")).data).toEqual([renamed]);
  expect((await through(api, saved.id.id, {})).path.map(({ nodeId }) => nodeId)).toEqual(["same", "same 2"]);
  await api.delete(path);
  expect((await api.call("GET", path)).status).toBe(404);
});

test("a bulk import keeps the links between its chains, and reports the one that fails", async () => {
  const ids = [0, 1, 2].map(() => ({ entityType: "RULE_CHAIN", id: randomUUID() }));
  const bulk = (label) => {
    const chains = [calling(ids[1].id), answering(label), exported({ Text: ["SendSms"] })];
    return {
      ruleChains: chains.map(({ ruleChain }, at) => ({ ...ruleChain, id: ids[at] })),
      metadata: chains.map(({ metadata }, at) => ({ ...metadata, ruleChainId: ids[at] })).reverse(),
    };
  };
  const first = await api.post("/api/ruleChains/import", bulk("One"));
  expect(first).toMatchObject([
    { updated: false, warnings: [] },
    {},
    { error: expect.stringContaining('"Text"') },
  ]);
  const [copy] = await api.post("/api/ruleChains/import", bulk("Two"));
  expect([await endOf(first[0].ruleChainId.id), await endOf(copy.ruleChainId.id)]).toMatchObject([
    { relation: "One" },
    { relation: "Two" },
  ]);

  const all = await api.get("/api/ruleChains/export?limit=100");
  expect(
    (await api.post("/api/ruleChains/import?overwrite=true", all)).map(({ updated }) => updated),
  ).toEqual([true, true, true, true]);
  expect((await endOf(copy.ruleChainId.id)).relation).toBe("Two");
});

test("a link to a missing chain is a warning, and can be mapped afterwards or at once", async () => {
  const [uuid, old] = [randomUUID(), exported({ start: ["Ack"] })];
  old.metadata.ruleChainConnections = [{ fromIndex: 0, targetRuleChainId: { id: uuid }, type: "Success" }];
  const imported = await gateway.cli(
    "rules",
    "import",
    await fileOf("old.json", old),
    await fileOf("sub.json", answering("Done")),
  );
  expect(imported).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(`leads to the chain "${uuid}"`),
  });
  expect((await endOf("old")).error).toContain("does not exist");
  expect((await gateway.cli("rules", "link", "old", uuid, "sub")).stdout).toBe("Saved old.\n");
  expect((await endOf("old")).relation).toBe("Done");

  const files = [
    await fileOf("new.json", calling(uuid)),
    await fileOf("odd.json", exported({ Queue: ["Sqs"] })),
  ];
  const refused = await gateway.cli("rules", "import", ...files);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('Node "Queue": TbSqsNode') });
  expect((await api.call("GET", "/api/chains/new")).status).toBe(404);
  const forced = await gateway.cli(
    "rules",
    "import",
    ...files,
    "--link",
    `${uuid}=sub`,
    "--skip-unsupported",
  );
  expect(forced.stdout).toContain('warning: Node "Queue"');
  expect((await endOf("new")).relation).toBe("Done");
});

const corpus = join(ROOT, "../shared/corpus/rule-chains/thingsboard");

describe.skipIf(!existsSync(corpus))("the public ThingsBoard files", () => {
  const names = existsSync(corpus) ? readdirSync(corpus).map((name) => basename(name, ".json")) : [];
  const REFUSED = "perf_root_no_attr";
  const published = [];

  function serveMqtt(socket) {
    const packets = parser().on("packet", ({ cmd, messageId, payload }) => {
      if (cmd === "connect") socket.write(generate({ cmd: "connack", returnCode: 0 }));
      if (cmd !== "publish") return;
      published.push(JSON.parse(payload));
      socket.write(generate({ cmd: "puback", messageId }));
    });
    socket.on("data", (bytes) => packets.parse(bytes)).on("error", () => {});
  }

  /** Never as the root, and with every host replaced. */
  async function store(name) {
    const document = JSON.parse(readFileSync(join(corpus, `${name}.json`), "utf8"));
    if (document.ruleChain) document.ruleChain.root = false;
    for (const { configuration } of (document.metadata ?? document).nodes) {
      if (configuration.host)
        Object.assign(configuration, { host: "127.0.0.1", port: await listening(createServer(serveMqtt)) });
      if (configuration.restEndpointUrlPattern)
        configuration.restEndpointUrlPattern = (await startEndpoint()).url;
    }
    return api.call("PUT", `/api/chains/${name}`, document);
  }

  test("one is refused with the node at fault", async () => {
    expect((await store(REFUSED)).body.message).toMatch(
      /^The chain cannot be converted\. Node "[^"]+": TbDuplicateMsgToGroupNode is not supported\.$/,
    );
  });

  const hasAlarm = (type) => async (device) => expect(await alarmsOf(api, device)).toMatchObject([{ type }]);
  const hasLatest = (values) => async (device) => expect(await api.latest(device)).toMatchObject(values);
  const CASES = {
    demo_thermostat_alarms_2020: {
      before: (device) =>
        api.post(`${device.data}/SERVER_SCOPE`, { alarmTemperature: true, thresholdTemperature: 20 }),
      after: hasAlarm("High Temperature"),
    },
    monitoring: {
      data: { testData: 1 },
      before: () => api.post("/api/asset", { name: "[Monitoring] Latencies" }),
    },
    mqtt_metadata_only: { after: () => expect(published).toEqual([{ temperature: 25 }]) },
    perf_root_ce_random: { data: { t1: 100 }, after: hasAlarm("General Alarm") },
    person_counter_root: {
      data: { PERSON_DELTA: 2 },
      async before(device) {
        const counter = await api.createDevice({ type: "Default Profile" });
        await api.post(`${counter.data}/timeseries/ANY`, { PERSON_COUNT: 3 });
        await api.post("/api/relation", { from: device.json.id, to: counter.json.id, type: "Contains" });
      },
      after: hasLatest({ PERSON_COUNT: 5 }),
    },
    rpc_reply_metadata_only: {
      data: { method: "getResponse" },
      fields: { type: "TO_SERVER_RPC_REQUEST", metadata: { requestId: 1 } },
      after: (_device, { ends }) =>
        expect(ends).toMatchObject([
          { nodeType: "rpcReply", message: { data: '{"response":"requestReceived"}' } },
        ]),
    },
    zephyr_sdk_root: {
      data: { values: [{ ts: 1.75e12, values: { fwState: "ok" } }] },
      after: hasLatest({ fw_state: "ok" }),
    },
  };

  test.each(names.filter((name) => name !== REFUSED))("%s loads and runs", async (name) => {
    const { data = { temperature: 25 }, fields, before, after = hasLatest(data) } = CASES[name] ?? {};
    const { status, text } = await store(name);
    expect({ status, text }).toEqual({ status: 200, text: expect.not.stringContaining("is not known") });
    const device = await api.createDevice();
    await before?.(device);
    const report = await through(api, name, data, {
      deviceId: device.id,
      metadata: { ts: Date.now() },
      ...fields,
    });
    expect(report.ends.filter(({ error }) => error)).toEqual([]);
    await after(device, report);
    await api.delete(`/api/chains/${name}`);
  });
});

describe("under an imported root", () => {
  const root = exported(
    {
      kind: ["MsgTypeSwitch", { version: 0 }],
      save: ["MsgTimeseries", { defaultTTL: 0 }],
      command: ["SendRPCRequest", { timeoutInSeconds: 60 }],
      wanted: ["CheckMessage", { messageNames: ["n"] }],
      double: script("return { msg: { twice: msg.n * 2 } };"),
      reply: ["SendRestApiCallReply"],
    },
    [
      "kind>save:Post telemetry",
      "kind>command:RPC Request to Device",
      "kind>wanted:REST API request",
      "wanted>double:True",
      "double>reply",
    ],
  );

  test("there is one root, which cannot be deleted", async () => {
    const { uuid } = await api.put("/api/chains/root", root);
    expect(await api.post(`/api/ruleChain/${uuid}/root`)).toMatchObject({ root: true });
    expect((await api.call("DELETE", `/api/ruleChain/${uuid}`)).status).toBe(400);
    expect((await api.call("POST", "/api/ruleChain", { name: "Second", root: true })).status).toBe(400);
  });

  test("a REST command is sent once", async () => {
    const device = await api.createDevice();
    const [client, methods] = [await gateway.connect(device), []];
    client.on("message", (_topic, payload) => methods.push(JSON.parse(payload).method));
    await client.subscribeAsync("v1/devices/me/rpc/request/+", { qos: 1 });
    const send = (method) =>
      api.post(`/api/rpc/oneway/${device.id}`, { method, params: {}, timeout: 60_000 });
    await send("first");
    await gateway.upload(device, { settled: true });
    await expect.poll(() => api.latest(device)).toEqual({ settled: true });
    await send("last");
    await expect.poll(() => methods).toEqual(["first", "last"]);
    expect(await lettersOf(gateway, device)).toEqual([]);
  });

  test("a request gets the chain's reply, or 408", async () => {
    const { id } = await api.createDevice();
    for (const path of ["", `DEVICE/${id}`, `DEVICE/${id}/60000`, `DEVICE/${id}/Main/60000`])
      expect(await api.post(`/api/rule-engine/${path}`, { n: 21 })).toEqual({ twice: 42 });
    expect(await api.call("POST", `/api/rule-engine/DEVICE/${id}/60000`, {})).toMatchObject({
      status: 408,
      text: expect.stringContaining("restReply"),
    });
  });
});

test("passwords are stored encrypted, read back as references, and still work", async () => {
  const { url, requests } = await startEndpoint();
  const document = exported({
    "Call home": [
      "RestApiCall",
      {
        restEndpointUrlPattern: url,
        headers: { "X-Api-Key": "hush-key" },
        proxyPassword: "hush-proxy",
        credentials: { type: "basic", username: "me", password: "hush $& basic" },
      },
    ],
  });
  const { uuid } = await api.put("/api/chains/guarded", document);
  const path = `/api/ruleChain/${uuid}/metadata`;
  const { credentials } = (await api.get(path)).nodes[0].configuration;
  expect(credentials.password).toBe("${secrets.Call_home_password}");

  const edited = await api.get(path);
  edited.nodes[0].configuration.headers["X-Api-Key"] = "hush-new";
  await api.post("/api/ruleChain/metadata", edited);
  await endOf("guarded");
  expect(requests[0].headers).toMatchObject({
    authorization: `Basic ${btoa("me:hush $& basic")}`,
    "x-api-key": "hush-new",
  });
  const shown = [await gateway.sql("SELECT * FROM rule_chain"), await api.get("/api/ruleChains/export")];
  expect(JSON.stringify(shown)).not.toContain("hush");
});

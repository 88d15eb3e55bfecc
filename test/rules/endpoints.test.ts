import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import mqtt from "mqtt";
import { expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { WebSocket } from "ws";
import { chain, pause, transform } from "./support.js";
import { unique } from "../support/accounts.js";
import { makeCertificate } from "../support/certificates.js";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { launch, ROOT, until } from "../support/process.js";
import { codesOf, dial, sparePort, tell } from "../connectors/support.js";

const gateway = await startGateway({ queue: "redis", env: { TIDEGATE_MQTT_ANONYMOUS: "true" } });
const { api } = gateway;

const DESCRIBE =
  "return { msg: { data: dataType === 'BINARY' ? Array.from(msg).join() : msg, dataType, msgType, metadata }, dataType: 'JSON' };";
await api.put("/api/chains/describe", chain({ only: transform(DESCRIBE) }));
await api.put("/api/chains/echo", chain({ only: ["comment"] }));
await api.put("/api/chains/broken", chain({ only: transform("throw new Error('boom');") }));

const answering = (path, to = "describe", more = {}) => ({
  params: ["post"],
  from: { path },
  to: { path: to, wait: true, processors: ["responseToBody"] },
  ...more,
});

async function endpoint(type, routers, configuration = {}, more = {}) {
  const [path, port] = [`/api/endpoints/${unique("endpoint")}`, await sparePort()];
  const server = ["schedule", "mqtt"].includes(type) ? undefined : `:${port}`;
  const definition = { type, configuration: { server, ...configuration }, routers, ...more };
  expect((await api.put(path, definition)).warnings).toEqual([]);
  cleanUp(() => api.call("DELETE", path).catch(() => {}));
  return { path, port, definition, url: `http://127.0.0.1:${port}` };
}

async function call(url, body?, headers = {}) {
  const response = await fetch(url, { method: body === undefined ? "GET" : "POST", body, headers });
  const text = await response.text();
  const json =
    response.headers.get("content-type") === "application/json" && text ? JSON.parse(text) : undefined;
  return { status: response.status, text, json, headers: response.headers };
}

/** A chain that fails, so that each message it gets can be read in the dead letters. */
async function recorder() {
  const id = unique("recorder");
  await api.put(`/api/chains/${id}`, chain({ only: transform(`throw new Error("${id}");`) }));
  const messages = async () =>
    (await api.get(`/api/dead-letters?pageSize=1000&textSearch=${id}`)).data.map(({ message }) => message);
  return { id, messages };
}

test("HTTP hands a request to the chain that its path names, and answers with the result", async () => {
  const { url, path } = await endpoint("http", [
    answering("/api/v1/test/:chainId", "${chainId}"),
    answering("/api/v1/test/fixed", "chain:echo:only"),
    answering("/files/*rest", "describe", { params: ["GET"] }),
  ]);
  const post = (end, body, type = "application/json") =>
    call(`${url}/api/v1/test/${end}`, body, { "content-type": type });
  expect((await post("describe?room=a%20b&chainId=broken", "{t:21,}")).json).toEqual({
    data: { t: 21 },
    dataType: "JSON",
    msgType: "/api/v1/test/describe?room=a%20b&chainId=broken",
    metadata: { chainId: "describe", room: "a b" },
  });
  expect((await post("describe", "hello", "text/plain")).json).toMatchObject({
    data: "hello",
    dataType: "TEXT",
  });
  expect((await post("fixed", '{"n": 9007199254740993}', "application/x-www-form-urlencoded")).text).toBe(
    '{"n": 9007199254740993}',
  );
  expect((await call(`${url}/files/a/b?n=1&n=2`)).json).toMatchObject({
    data: { n: ["1", "2"] },
    metadata: { rest: "/a/b", n: "1" },
  });
  expect(await post("broken", "{}")).toMatchObject({ status: 400, text: expect.stringContaining("boom") });

  const refused = [
    await post("nowhere", "{}"),
    await post("echo", '{"a":'),
    await post("echo", "1".repeat(1 << 21)),
    await post("%zz", "{}"),
    await call(`${url}/other`),
  ];
  expect(refused.map(({ status }) => status)).toEqual([404, 400, 413, 400, 404]);
  expect((await call(`${url}/api/v1/test/echo`)).status).toBe(405);
  await expect
    .poll(() => codesOf(api, path))
    .toEqual(["not_found", "bad_payload", "over_limit", "invalid", "not_found"]);
});

test("processors, a key, CORS and the time limit", async () => {
  await api.put("/api/chains/slow", chain({ only: pause(600_000) }));
  const headed = { path: "describe", wait: true, processors: ["metadataToHeaders", "responseToBody"] };
  const { url, path } = await endpoint(
    "endpoint/http",
    [answering("", "", { from: { path: "/hex", processor: ["toHex"] }, to: headed })],
    { apiKey: "sesame", allowCors: true },
    { processors: ["headersToMetadata"] },
  );
  expect((await call(`${url}/hex`, "hi", { "x-api-key": "wrong" })).status).toBe(401);
  const { json, headers } = await call(`${url}/hex?note=a%0D%0Ab`, "hj", {
    "x-api-key": "sesame",
    "x-unit-id": "7",
  });
  expect(json).toMatchObject({ data: "686A", dataType: "TEXT", metadata: { "X-Unit-Id": "7" } });
  expect(["x-unit-id", "note", "access-control-allow-origin"].map((name) => headers.get(name))).toEqual([
    "7",
    "a%0D%0Ab",
    "*",
  ]);
  expect(JSON.stringify([json, await api.get(path)])).not.toContain("sesame");
  const slow = await endpoint("http", [answering("/", "slow")], { writeTimeout: 0.05 });
  expect((await call(slow.url, "{}")).status).toBe(504);
});

test("TLS takes PEM text, and a WebSocket can keep out other origins", async () => {
  const { cert, key } = await makeCertificate("endpoint");
  const { port, path, definition } = await endpoint("ws", [answering("/in", "echo")], {
    cert,
    privateKey: key,
    allowCors: false,
  });
  const open = (options) => new WebSocket(`wss://127.0.0.1:${port}/in`, { ca: cert, ...options });
  await expect(once(open({ origin: "https://elsewhere.test" }), "open")).rejects.toThrow(/403/);
  const socket = open({});
  cleanUp(() => socket.terminate());
  await once(socket, "open");
  socket.send("plain words");
  expect(String((await once(socket, "message"))[0])).toBe("plain words");
  const keyless = { ...definition, configuration: { server: `:${port}`, cert } };
  expect((await api.call("PUT", path, keyless)).body.message).toMatch(/cert and privateKey/);
});

test("a chain's endpoint starts, reloads and stops with it; an invalid one changes nothing", async () => {
  const port = await sparePort();
  const put = (change = {}, head = {}) => {
    const definition = chain({ only: ["comment"] }, [], { configuration: { vars: { port } }, ...head });
    definition.metadata.endpoints = [
      {
        id: "in",
        type: "ws",
        configuration: { server: ":${vars.port}" },
        routers: [answering("/a/:unit", "")],
        ...change,
      },
    ];
    return api.call("PUT", "/api/chains/own", definition);
  };
  expect((await put()).body.warnings).toEqual([]);
  const socket = new WebSocket(`ws://127.0.0.1:${port}/a/7`);
  cleanUp(() => socket.terminate());
  await once(socket, "open");
  const ask = async (data) => (socket.send(data), once(socket, "message"));
  expect(await ask(Buffer.from([0, 255]))).toEqual([Buffer.from([0, 255]), true]);

  for (const [change, cause] of [
    [{ type: "kafka" }, /Endpoint "in": The type "kafka"/],
    [{ configuration: { server: ":80" } }, /TIDEGATE_INLET_PORTS/],
    [{ configuration: { certFile: "cert.pem" } }, /certFile: .*cannot name a file/],
    [{ type: "net", configuration: { protocol: "unix" } }, /protocol: must be tcp or udp/],
    [{ processors: ["magic"] }, /processors.0: must be one of/],
    [{ routers: [answering("/a", "own:gone")] }, /no node "gone"/],
    [
      { type: "schedule", routers: [{ id: "r", from: { path: "0 0 0 30 2 *" } }] },
      /Router "r": from.path: .*never comes/,
    ],
    [{ type: "schedule", configuration: { timezone: "Mars/Base" } }, /timezone: must be a time zone/],
    [{ type: "net", routers: [{ from: { path: "(" } }] }, /regular expression/],
  ]) {
    const { status, body } = await put(change);
    expect([status, body.message]).toEqual([400, expect.stringMatching(cause)]);
  }
  await put({ routers: [answering("/a/:unit")] });
  expect(JSON.parse((await ask('{"n":1}'))[0])).toMatchObject({ data: { n: 1 }, metadata: { unit: "7" } });

  const closed = once(socket, "close");
  await put({}, { disabled: true });
  expect((await closed)[0]).toBe(1001);
  await put();
  (await dial(port)).destroy();
  await api.delete("/api/chains/own");
  await expect(dial(port)).rejects.toThrow(/ECONNREFUSED/);
});

test("TCP and UDP frames go to the routers whose pattern fits, and are answered in order", async () => {
  const tcp = await endpoint("net", [answering("^{.*", "echo")], { encode: "json" });
  const sent = Array.from({ length: 300 }, (_, n) => `{"n":${n}}\n`).join("");
  expect(await tell(tcp.port, `other\n${sent}`)).toBe(sent);
  await expect.poll(() => codesOf(api, tcp.path)).toEqual(["invalid"]);

  const prefixed = await endpoint("tcp", [answering("", "echo")], {
    packetMode: "length_prefix_be_inc",
    encode: "hex",
  });
  expect(await tell(prefixed.port, "\0\x03a\0\x04bc")).toBe("00036100046263");

  const udp = await endpoint("net", [answering("")], { protocol: "udp" });
  const socket = createSocket("udp4");
  cleanUp(() => socket.close());
  await once(socket.bind(0, "127.0.0.1"), "listening");
  socket.send(Buffer.from([1, 200]), udp.port, "127.0.0.1");
  expect(JSON.parse((await once(socket, "message"))[0])).toMatchObject({
    data: "1,200",
    metadata: { remoteAddr: `127.0.0.1:${socket.address().port}` },
  });
});

test("an MQTT endpoint subscribes at Tidegate's own broker, and answers on responseTopic", async () => {
  const script =
    "return { msg: { twice: msg.n * 2 }, metadata: { responseTopic: metadata.topic + '/answer' } };";
  await api.put("/api/chains/double", chain({ only: transform(script) }));
  await endpoint("mqtt", [answering("sums/+", "double")], { server: "local" });
  const client = await gateway.connect({});
  await client.subscribeAsync("sums/+/answer");
  const answer = once(client, "message");
  await client.publishAsync("sums/7", '{"n":21}', { qos: 1 });
  expect((await answer).slice(0, 2).map(String)).toEqual(["sums/7/answer", '{"twice":42}']);
});

test("a publish that the queue fails to take is reported, and kept until it does", async () => {
  const kept = await recorder();
  const { path } = await endpoint("mqtt", [{ from: { path: "kept/+" }, to: { path: kept.id } }], {
    server: "local",
    qos: 1,
  });
  await gateway.sql(
    "ALTER TABLE queue_inbox ADD CONSTRAINT fails CHECK (tag NOT LIKE 'endpoint/%') NOT VALID",
  );
  try {
    await (await gateway.connect({})).publishAsync("kept/1", '{"mark":"comes again"}', { qos: 1 });
    await expect.poll(() => codesOf(api, path)).not.toEqual([]);
  } finally {
    await gateway.sql("ALTER TABLE queue_inbox DROP CONSTRAINT fails");
  }
  await expect.poll(kept.messages).toMatchObject([{ type: "kept/1" }]);
});

test("an endpoint and a channel that fall 16 MiB behind the broker say that they lost messages", async () => {
  const { path } = await endpoint(
    "mqtt",
    [{ from: { path: "flood" }, to: { path: (await recorder()).id } }],
    {
      server: "local",
    },
  );
  const status = async () => (await api.get("/api/channel-connections/own")).status;
  await api.put("/api/channel-connections/own", { type: "mqtt", builtIn: true });
  await api.put("/api/channels/flooded", { mqtt: [{ connection: "own", topic: "flood" }] });
  await expect.poll(status).toBe("connected");
  const [client, locker] = [await gateway.connect({}), new Database(gateway.databaseUrl)];
  // Neither can store its first message while the tables are locked.
  await locker.transaction(async (transaction) => {
    await transaction.query("LOCK queue_inbox, channel_message IN EXCLUSIVE MODE");
    const payload = JSON.stringify({ text: "x".repeat(60_000) });
    await Promise.all(Array.from({ length: 300 }, () => client.publishAsync("flood", payload, { qos: 1 })));
    await expect.poll(() => codesOf(api, path)).toContain("queue_full");
    await expect.poll(status).toMatch(/A message to "flood" was dropped/);
  });
  await locker.close();
  await api.delete(path);
  await api.delete("/api/channels/flooded");
});

test("two processes fire a schedule once and subscribe once, and the survivor goes on", async () => {
  const [port, config] = [await sparePort(), join(await scratchFolder(), "mosquitto.conf")];
  await writeFile(
    config,
    `listener ${port} 127.0.0.1\nallow_anonymous true\nlog_dest stderr\nlog_type all\n`,
  );
  const broker = launch("mosquitto", ["-c", config], { env: { PATH: `${process.env.PATH}:/usr/sbin` } });
  const [second, ticks, published] = [await gateway.another(), await recorder(), await recorder()];
  await until(() => broker.stderr.includes("running"));
  const router = {
    params: ['{"on":true}', "JSON", { site: 1 }],
    from: { path: "*/1 * * * * *" },
    to: { path: ticks.id },
  };
  await endpoint("schedule", [router], { timezone: "Asia/Kathmandu" });
  await endpoint("mqtt", [{ from: { path: "#" }, to: { path: published.id } }], {
    server: `127.0.0.1:${port}`,
    username: "u",
    password: "p",
    qOS: 1,
  });

  const client = await mqtt.connectAsync(`mqtt://127.0.0.1:${port}`);
  cleanUp(() => client.end(true));
  await until(async () => broker.stderr.includes("SUBACK") && (await ticks.messages()).length >= 3);
  await client.publishAsync("plant/boiler", '{"t":71}', { qos: 1 });
  await expect
    .poll(published.messages)
    .toMatchObject([{ type: "plant/boiler", data: '{"t":71}', metadata: { topic: "plant/boiler" } }]);
  expect(broker.stderr.match(/Sending SUBACK/g)).toHaveLength(1);

  await second.stop();
  const count = (await ticks.messages()).length;
  await until(async () => (await ticks.messages()).length > count);
  const fired = await ticks.messages();
  expect(new Set(fired.map(({ ts }) => ts)).size).toBe(fired.length);
  expect(fired[0]).toMatchObject({ type: "", data: '{"on":true}', metadata: { site: "1" } });
});

test("a schedule follows its time zone", async () => {
  const { parseEndpoint } = await import("../../rule-engine/endpoints/definition.js");
  const next = (path, after) => {
    const { routers } = parseEndpoint(
      {
        id: "s",
        type: "scheduler",
        configuration: { timezone: "Europe/Berlin" },
        routers: [{ from: { path } }],
      },
      {},
    );
    return new Date(routers[0].route.next(Date.parse(after))).toISOString();
  };
  expect(next("0 30 6 * * *", "2030-01-10T00:00Z")).toBe("2030-01-10T05:30:00.000Z");
  expect(next("0 30 6 * * *", "2030-07-10T00:00Z")).toBe("2030-07-10T04:30:00.000Z");
  expect(next("CRON_TZ=Asia/Tokyo 0 0 9 * * *", "2030-07-10T01:00Z")).toBe("2030-07-11T00:00:00.000Z");
  expect(next("@every 1m30s", "2030-07-10T00:00:01Z")).toBe("2030-07-10T00:01:30.000Z");
  // The hour that comes twice in autumn fires once.
  expect(next("0 30 2 * * *", "2030-10-27T00:30Z")).toBe("2030-10-28T01:30:00.000Z");
});

test("rules check reads endpoints, and the scheduled relay passes its test", async () => {
  const file = join(await scratchFolder(), "low.json");
  await writeFile(
    file,
    JSON.stringify({ id: "low", type: "http", configuration: { server: ":80" }, routers: [] }),
  );
  const example = `${ROOT}examples/scheduled-relay/chain`;
  const [checked, tested] = await Promise.all([
    gateway.cli("rules", "check", `${example}.yaml`, file),
    gateway.cli("rules", "test", `${example}.test.yaml`),
  ]);
  expect(checked).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/chain.yaml: ok.*\n.*low.json: error: Endpoint "low": The port 80/),
  });
  expect(tested.status, tested.stdout).toBe(0);
});

const corpus = join(ROOT, "../shared/corpus/rule-chains/rulego");
test.skipIf(!existsSync(corpus))("RuleGo's own endpoint files run", async () => {
  const [port, ticks] = [await sparePort(), await recorder()];
  const read = (name) => readFileSync(join(corpus, name), "utf8");
  await api.put("/api/chains/sample", read("with_http_endpoint.json").replace(":9090", `:${port}`));
  await api.put("/api/endpoints/sample", read("schedule_01.json").replace('"default"', `"${ticks.id}"`));
  cleanUp(() => Promise.all(["chains", "endpoints"].map((kind) => api.delete(`/api/${kind}/sample`))));
  expect((await call(`http://127.0.0.1:${port}/api/v1/test/any`, '{"temperature":41}')).json).toEqual({
    temperature: 41,
  });
  await expect.poll(ticks.messages).not.toEqual([]);
});

// Last, since the restarted server ends with its test.
test("what HTTP acknowledged survives a crash, and nothing is acknowledged while it cannot be stored", async () => {
  const { id, messages } = await recorder();
  const { url } = await endpoint("http", [{ params: ["POST"], from: { path: "/" }, to: { path: id } }]);
  await gateway.sql("ALTER TABLE queue_inbox RENAME TO queue_inbox_away");
  const refused = await call(url, "-1").finally(() =>
    gateway.sql("ALTER TABLE queue_inbox_away RENAME TO queue_inbox"),
  );
  expect(refused.status).toBe(503);
  const counts = Array.from({ length: 40 }, (_, n) => n);
  const answers = await Promise.all(counts.map((n) => call(url, String(n))));
  await gateway.killAndRestart();
  expect(answers.map(({ status }) => status)).toEqual(counts.map(() => 200));
  await expect
    .poll(async () => (await messages()).map(({ data }) => Number(data)).sort((a, b) => a - b))
    .toEqual(counts);
  expect((await call(url, "40")).status).toBe(200);
});

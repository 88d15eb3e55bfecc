import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { writeFile } from "node:fs/promises";
import mqtt from "mqtt";
import { pino } from "pino";
import { SMTPServer } from "smtp-server";
import { expect, test } from "vitest";
import { DataFolder } from "../../platform/installation/data-folder.js";
import { freePort } from "../../platform/net/listen.js";
import { EmbeddedPostgres } from "../../platform/postgres/embedded/server.js";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { launch, until } from "../support/process.js";
import { chain, deviceOn, listening, load, startEndpoint, transform, webhook } from "./support.js";

const gateway = await startGateway({ env: { TIDEGATE_SCRIPT_TIMEOUT_MS: "2000" } });
const through = async (node, data = {}, fields = {}) =>
  (await (await load(gateway, chain({ node })))(data, fields)).end;
const patient = { readTimeoutMs: 60_000 };

test("a filter, a transform and a push deliver the changed message; the filtered one goes nowhere", async () => {
  const endpoint = await startEndpoint(() => [200, '{"ok":true}']);
  const nodes = {
    keep: ["jsFilter", { jsScript: "return msg != 'bb';" }],
    change: transform(
      "metadata.index = 50; var copy = JSON.parse(msg); copy.aa = 66; return {msg: copy, metadata, msgType: 'CHANGED'};",
    ),
    push: webhook(`${endpoint.url}/msg`, {
      ...patient,
      requestMethod: "POST",
      maxParallelRequestsCount: 200,
    }),
  };
  const send = await load(gateway, chain(nodes, ["keep>change:True", "change>push"]));
  expect((await send("bb")).visited).toEqual(["keep"]);
  const { end, messageId } = await send({ t: 1 });
  expect(end).toMatchObject({
    type: "CHANGED",
    json: { ok: true },
    metadata: { index: "50", statusCode: "200", status: "200 OK" },
  });
  expect(endpoint.requests).toMatchObject([
    {
      method: "POST",
      body: '{"t":1,"aa":66}',
      headers: { "x-message-id": messageId, "content-type": "application/json" },
    },
  ]);
});

test("the message's type chooses between two endpoints", async () => {
  const { url, requests } = await startEndpoint();
  const nodes = {
    by: ["jsFilter", { jsScript: "return msgType == 'EVENT_APP1';" }],
    one: webhook(`${url}/app1`, patient),
    two: webhook(`${url}/app2`, patient),
  };
  const send = await load(gateway, chain(nodes, ["by>one:True", "by>two:False"]));
  for (const type of ["EVENT_APP1", "ANOTHER"]) await send({}, { type });
  expect(requests.map((request) => request.url)).toEqual(["/app1", "/app2"]);
});

test("a device's text stays text in the URL, the headers and the body", async () => {
  const { url, requests } = await startEndpoint();
  const name = 'a/../b?x="ü"';
  const options = {
    ...patient,
    templateSyntax: "thingsboard",
    headers: { "X-Name": "${name}" },
    queryParams: { q: "$[n]" },
    body: '{"name": "${name}", "all": $[*]}',
  };
  const call = webhook("${base}/rooms/${name}", options);
  await through(call, { n: 1 }, { metadata: { name, base: url } });
  expect(requests[0].url).toBe(`/rooms/${encodeURIComponent(name)}?q=1`);
  expect(JSON.parse(requests[0].body)).toEqual({ name, all: { n: 1 } });
  expect((await through(call, {}, { metadata: { name: "a\r\nX-More: 1", base: url } })).error).toMatch(
    /header "X-Name"/,
  );
  expect(requests).toHaveLength(1);
});

test("a 503 is retried, a 404 is not, and the last error is reported", async () => {
  const flaky = await startEndpoint((_request, count) => [count < 3 ? 503 : 204]);
  expect((await through(webhook(flaky.url, patient))).metadata.statusCode).toBe("204");
  const missing = await startEndpoint(() => [404, "no such hook"]);
  expect(await through(webhook(missing.url, patient))).toMatchObject({
    relation: "Failure",
    metadata: { errorBody: "no such hook" },
  });
  expect([flaky.requests.length, missing.requests.length]).toEqual([3, 1]);
  const silent = await startEndpoint(() => undefined);
  expect((await through(webhook(silent.url, { readTimeoutMs: 50, maxRetries: 1 }))).error).toMatch(
    /within 50 ms.*attempt 2/,
  );
});

test("a redirect to another origin drops the credentials; bytes stay bytes; a huge answer fails", async () => {
  const target = await startEndpoint(({ bytes, url }) => [
    200,
    url === "/huge" ? Buffer.alloc(2 << 20) : bytes,
  ]);
  const front = await startEndpoint(() => [307, "", { location: target.url }]);
  const end = await through(webhook(front.url, { ...patient, username: "me", password: "pw" }), "/wA=", {
    dataType: "BINARY",
  });
  expect(end).toMatchObject({ dataType: "BINARY", data: "/wA=" });
  expect([front, target].map(({ requests }) => requests[0].headers.authorization)).toEqual([
    `Basic ${btoa("me:pw")}`,
    undefined,
  ]);
  expect((await through(webhook(`${target.url}/huge`, patient))).error).toMatch(/over the limit/);
});

test("an endpoint that hangs holds up neither storage nor other calls", async () => {
  const [hanging, healthy] = [await startEndpoint(() => undefined), await startEndpoint()];
  const nodes = {
    save: ["saveTimeseries"],
    stuck: webhook(hanging.url, { readTimeoutMs: 0, maxParallelRequestsCount: 3, maxRetries: 0 }),
    fine: webhook(healthy.url, { ...patient, maxParallelRequestsCount: 1 }),
  };
  const device = await deviceOn(gateway, chain(nodes, ["save>stuck", "save>fine"]));
  const readings = Array.from({ length: 20 }, (_, n) => ({ ts: 1.7e12 + n, values: { n } }));
  await gateway.upload(device, readings);
  await expect
    .poll(() => healthy.requests.map(({ body }) => JSON.parse(body)))
    .toEqual(readings.map(({ values }) => values));
  expect(await gateway.api.history(device, "n")).toHaveLength(20);
  await expect.poll(() => hanging.requests).toHaveLength(3);
});

test("mqttClient publishes to Mosquitto", async () => {
  const [port, config] = [await freePort(), join(await scratchFolder(), "mosquitto.conf")];
  await writeFile(config, `listener ${port} 127.0.0.1\nallow_anonymous true\n`);
  const broker = launch("mosquitto", ["-c", config], { env: { PATH: `${process.env.PATH}:/usr/sbin` } });
  await until(() => broker.stderr.includes("running"));
  const client = await mqtt.connectAsync(`mqtt://127.0.0.1:${port}`, { protocolVersion: 5 });
  cleanUp(() => client.end(true));
  await client.subscribeAsync("#");
  const arrival = once(client, "message");
  const node = [
    "mqttClient",
    { server: `127.0.0.1:${port}`, topic: "rooms/${room}", qOS: 1, protocolVersion: "MQTT_5" },
  ];
  const end = await through(node, { n: 1 }, { metadata: { room: "hall" } });
  const [topic, payload, { properties }] = await arrival;
  expect([end.relation, topic, String(payload), properties.userProperties.messageId]).toEqual([
    "Success",
    "rooms/hall",
    '{"n":1}',
    end.id,
  ]);
  expect((await through(node, {}, { metadata: { room: "#" } })).error).toMatch(/not a topic/);
});

test("toEmail and sendEmail send mail, with values escaped; a refused recipient is not retried", async () => {
  const [mails, recipients] = [[], []];
  const smtp = new SMTPServer({
    authOptional: true,
    disabledCommands: ["STARTTLS"],
    disableReverseLookup: true,
    onRcptTo: ({ address }, _session, done) => {
      recipients.push(address);
      done(
        address.startsWith("nobody") ? Object.assign(new Error("No such user"), { responseCode: 550 }) : null,
      );
    },
    onData: (stream, _session, done) =>
      void stream.toArray().then((chunks) => done(null, mails.push(chunks.join("")) && "ok")),
  });
  const server = { smtpHost: "127.0.0.1", smtpPort: await listening(smtp.server), connectTimeout: 50 };
  const compose = [
    "toEmail",
    {
      fromTemplate: "gate@example.test",
      toTemplate: "ops@example.test",
      subjectTemplate: "Hot ${name}",
      bodyTemplate: "<b>${name}</b>",
      mailBodyType: true,
    },
  ];
  await (
    await load(gateway, chain({ compose, send: ["sendEmail", server] }, ["compose>send"]))
  )({}, { metadata: { name: "<i>\nBcc: x@example.test" } });
  expect(mails[0]).toContain("<b>&#60;i&#62;");
  const direct = [
    "sendEmail",
    { ...server, email: { from: "gate@example.test", to: "nobody@example.test" } },
  ];
  expect((await through(direct)).error).toMatch(/No such user/);
  expect(recipients).toEqual(["ops@example.test", "nobody@example.test"]);
});

test("dbClient passes values as parameters, keeps numbers exact, and takes rows of 1 Mi characters", async () => {
  const postgres = await EmbeddedPostgres.start(
    new DataFolder(await scratchFolder()),
    pino({ level: "silent" }),
  );
  cleanUp(() => postgres.stop());
  const sql = (statement, options = {}, data = {}) =>
    through(["dbClient", { driverName: "postgres", dsn: postgres.url, sql: statement, ...options }], data);
  await sql("CREATE TABLE reading (name text, n bigint)");
  const row = '{"name":"x\'); DROP TABLE reading; --","n":9007199254740993}';
  expect(
    (await sql("INSERT INTO reading VALUES (?, ?)", { params: ["${msg.name}", "${msg.n}"] }, row)).metadata
      .rowsAffected,
  ).toBe("1");
  expect((await sql("SELECT * FROM reading")).data).toBe(`[${row}]`);
  expect((await sql("SELECT true AS yes, '?' AS mark", { getOne: true })).json).toEqual({
    yes: true,
    mark: "?",
  });
  expect((await sql("SELECT * FROM nothing")).error).toBe('relation "nothing" does not exist');
  // As JSON, each row has 1,024 characters.
  const rows = (count) => sql(`SELECT repeat('x', 1016) AS a FROM generate_series(1, ${count})`);
  for (const count of [1025, 10_000]) expect((await rows(count)).error).toMatch(/1048576 characters/);
  expect((await rows(1024)).json).toHaveLength(1024);
});

test("net writes lines to TCP over one connection, and datagrams to UDP", async () => {
  const connections = [];
  const port = await listening(
    createServer((socket) => {
      const at = connections.push("") - 1;
      socket.on("data", (bytes) => (connections[at] += String(bytes)));
    }),
  );
  for (const n of [1, 2]) await through(["net", { server: `127.0.0.1:${port}` }], { n });
  await expect.poll(() => connections).toEqual(['{"n":1}\n{"n":2}\n']);

  const udp = createSocket("udp4").bind(0, "127.0.0.1");
  cleanUp(() => udp.close());
  await once(udp, "listening");
  const datagram = once(udp, "message");
  await through(["net", { protocol: "udp", server: `127.0.0.1:${udp.address().port}` }], "AQI=", {
    dataType: "BINARY",
  });
  expect([...(await datagram)[0]]).toEqual([1, 2]);
});

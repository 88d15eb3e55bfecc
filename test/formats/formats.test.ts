import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import mqtt from "mqtt";
import { beforeAll, describe, expect, test } from "vitest";
import { startEndpoint } from "../rules/support.js";
import { makeCertificate } from "../support/certificates.js";
import { cleanUp } from "../support/cleanup.js";
import { prepareGateway } from "../support/gateway.js";
import { CLI, run } from "../support/process.js";
import { answerTo, signIn, signInAll } from "./answers.js";
import { filesOf, fixtureNames } from "./fixture.js";

// A released fixture is never recorded again: when this fails, mend the code or add a migration.

const server = await makeCertificate("server");

test("the first format has its fixture", () => {
  expect(fixtureNames()).toContain("format-1");
});

// The tests of a fixture share a server. Those that only read come first.
describe.each(fixtureNames())("%s", (name) => {
  const files = filesOf(name);
  const record = JSON.parse(readFileSync(files.record, "utf8"));
  let gateway, apis, api, viewBeforeStart;

  beforeAll(async () => {
    gateway = await prepareGateway({
      env: {
        TIDEGATE_TLS_CERT: server.certFile,
        TIDEGATE_TLS_KEY: server.keyFile,
        TIDEGATE_COMPACT_AFTER_SECONDS: "1",
      },
    });
    const restored = await run(process.execPath, [CLI, "restore", files.backup], { env: gateway.env });
    expect(restored).toMatchObject({ status: 0 });
    viewBeforeStart = await gateway.sql(record.sqlView.query);
    await gateway.start();
    apis = await signInAll(gateway, record.logins);
    api = apis.admin;
  });

  async function expectRecordedAnswers() {
    expect(record.answers).not.toEqual([]);
    for (const { login, path, body } of record.answers)
      expect
        .soft(await answerTo(apis[login], path), `${login}: ${path}`)
        .toMatchObject({ status: 200, body });
  }

  test("gives the answers that it gave, with new fields at most", expectRecordedAnswers);

  test("gives them still once its raw history is compacted", async () => {
    await expect.poll(() => gateway.metric("points_compacted_total")).toBeGreaterThan(0);
    await expectRecordedAnswers();
  });

  test("has the same history in the SQL view, before and after that", async () => {
    expect(viewBeforeStart).toEqual(record.sqlView.rows);
    expect(await gateway.sql(record.sqlView.query)).toEqual(record.sqlView.rows);
  });

  test("still refuses a disabled user and an expired key", async () => {
    for (const login of record.refusedLogins)
      await expect(signIn(gateway, login).then((own) => own.get("/api/auth/user"))).rejects.toThrow(
        /gave 401.*(disabled|expired)/,
      );
  });

  test("stores each message that was under way once", async () => {
    const { keys, ...device } = record.inFlight;
    // A device's messages keep their order, so all that the journal held comes before this one.
    await gateway.upload(device, { last: 1 });
    await expect
      .poll(async () => new Set(Object.keys(await api.latest(device))))
      .toEqual(new Set([...keys, "last"]));
    for (const key of keys) expect(await api.history(device, key), key).toMatchObject([{ value: 1 }]);
  });

  test("lets devices in with each kind of credentials, and provisions a new one", async () => {
    for (const { scheme, options, ...device } of record.deviceLogins) {
      const url = `${scheme}://127.0.0.1:${gateway.ports[scheme]}`;
      const client = await mqtt.connectAsync(url, { ...options, ca: server.cert, reconnectPeriod: 0 }, false);
      cleanUp(() => client.end(true));
      await client.publishAsync("v1/devices/me/telemetry", '{"restored":true}', { qos: 1 });
      await expect.poll(() => api.latest(device)).toMatchObject({ restored: true });
    }
    const request = { deviceName: "newcomer", ...record.provisioning };
    expect(await api.as(undefined).post("/api/v1/provision", request)).toMatchObject({ status: "SUCCESS" });
  });

  test("gives a device its firmware and the command that waited", async () => {
    const file = await (await fetch(gateway.url + record.firmware.path)).arrayBuffer();
    expect(createHash("sha256").update(Buffer.from(file)).digest("hex")).toBe(record.firmware.sha256);
    const { token, command } = record.waitingCommand;
    expect(await api.get(`/api/v1/${token}/rpc`)).toMatchObject(command);
  });

  test("opens a chain's secret", async () => {
    const { chainId, headers } = record.sealedSecret;
    const { url, requests } = await startEndpoint();
    await api.post(`/api/chains/${chainId}/test`, { data: {}, metadata: { url }, timeoutMs: 60_000 });
    expect(requests).toMatchObject([{ headers }]);
  });

  test("opens the secrets that no answer shows", async () => {
    const report = await api.post("/api/config/apply", { ...record.hiddenSecrets, dryRun: true });
    expect(report).toMatchObject({ changes: [], unchanged: record.hiddenSecrets.items.length });
  });

  test("remembers a cached value, and the branch that waited in a join", async () => {
    const { ends } = await api.post(`/api/chains/${record.cache.chainId}/test`, {
      data: {},
      timeoutMs: 60_000,
    });
    expect(JSON.parse(ends[0].message.data)).toEqual(record.cache.data);

    const { held, ...device } = record.openJoin;
    const { id } = await api.get(`/api/v1/${device.token}/rpc`);
    await gateway.upload(device, { after: "answered" }, `rpc/${id}`);
    await expect.poll(() => api.latest(device)).toEqual({ ...held, after: "answered" });
  });

  test("replays the dead letter", async () => {
    const { values, ...device } = record.deadLetter;
    await api.post("/api/dead-letters/replay", { all: true });
    await expect.poll(() => api.latest(device)).toEqual(values);
  });

  test("resumes the kept MQTT session, and has the retained message", async () => {
    const { options, queued, retained } = record.keptSession;
    const client = mqtt.connect(gateway.mqttUrl, { ...options, reconnectPeriod: 0 });
    cleanUp(() => client.end(true));
    const received = [];
    client.on("message", (topic, payload, { properties }) =>
      received.push({ topic, payload: String(payload), properties }),
    );
    const connack = await new Promise((resolve, reject) => client.on("connect", resolve).on("error", reject));
    expect(connack).toMatchObject({ sessionPresent: true });
    await expect.poll(() => received).toMatchObject([queued]);
    await client.subscribeAsync(retained.topic);
    await expect.poll(() => received).toMatchObject([queued, retained]);
    // Only the stored subscription can bring this one.
    await client.publishAsync(queued.topic, "again", { qos: 1 });
    await expect.poll(() => received).toMatchObject([queued, retained, { payload: "again" }]);
  });

  test("takes the channel's key, and gives its subscriber what it has not read", async () => {
    const { name, apiKey, subscriber, unread } = record.channel;
    await fetch(`${gateway.url}/message/${name}`, {
      method: "POST",
      headers: { "x-api-key": apiKey },
      body: '{"text":"Restored"}',
    });
    const call = { method: "tidegate.channelNews", params: { received: {} } };
    const { body } = await gateway.upload({ token: subscriber }, call, "rpc");
    expect(body.news.map(({ text }) => text)).toEqual([...unread, "Restored"]);
  });
});

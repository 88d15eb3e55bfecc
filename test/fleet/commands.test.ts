import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { race, verdict } from "../support/limits.js";
import { until } from "../support/process.js";
import { rawMqtt } from "../support/raw-mqtt.js";
import { beginWaits, expectWait } from "../support/waits.js";
import { mqttLink } from "../transports/drivers.js";
import { persistent } from "./setup.js";

const gateway = await startGateway();
const { api } = gateway;
const COMMANDS = "v1/devices/me/rpc/request/+";

/** Subscribed at QoS 1, and acknowledging only when a test says so. */
async function manual(server, device, fields = {}) {
  const client = await rawMqtt(server);
  await client.logIn(device, { clientId: randomUUID(), ...fields });
  client.send({ cmd: "subscribe", messageId: 1, subscriptions: [{ topic: COMMANDS, qos: 1 }] });
  await client.next();
  return client;
}

async function listening(server, device, filter = COMMANDS) {
  const link = await mqttLink(server.mqttUrl, { username: device.token });
  await link.subscribe(filter);
  return { ...link, topics: () => link.inbox.map(({ topic }) => topic) };
}

const idOf = ({ topic }) => Number(topic.split("/").at(-1));

const DAY_MS = 86_400_000;

const waits = await beginWaits({
  "a command waits for its acknowledgement": [
    10,
    1,
    async () => {
      const [device, client] = [await api.createDevice(), await rawMqtt(gateway)];
      await client.logIn(device);
      client.send({
        cmd: "subscribe",
        messageId: 1,
        subscriptions: [{ topic: "v1/devices/me/rpc/request/+", qos: 1 }],
      });
      await client.next();
      const command = await persistent(api, device, { retries: 0 });
      return { end: until(async () => (await command.status()) === "FAILED" && client.received.length) };
    },
  ],
});

describe("a persistent command", () => {
  test("is SENT until the device acknowledges it, and is then not sent again", async () => {
    const device = await api.createDevice();
    const client = await manual(gateway, device);
    const command = await persistent(api, device, { additionalInfo: { ticket: 7 } });
    const { messageId } = await client.next();
    expect(await command.read()).toMatchObject({
      status: "SENT",
      additionalInfo: { ticket: 7 },
      request: { oneway: false, body: { method: "go", params: "{}" } },
      sentBy: { type: "user" },
    });
    client.send({ cmd: "puback", messageId });
    await expect.poll(command.status).toBe("DELIVERED");

    const again = await manual(gateway, device);
    await persistent(api, device);
    expect(idOf(await again.next())).toBe(2);
  });

  test("that a lost connection left unacknowledged goes first on the next", async () => {
    const device = await api.createDevice();
    const client = await manual(gateway, device);
    const first = await persistent(api, device);
    await client.next();
    client.socket.destroy();
    await expect.poll(first.status).toBe("TIMEOUT");
    await persistent(api, device);
    const link = await listening(gateway, device);
    await expect.poll(() => link.inbox.map(idOf)).toEqual([1, 2]);
  });

  test("expires, can be deleted, and is listed by status", async () => {
    const device = await api.createDevice();
    const [expiring, deleted] = [
      await persistent(api, device, { expirationTime: Date.now() + 50 }),
      await persistent(api, device),
    ];
    await api.delete(`/api/rpc/persistent/${deleted.id}`);
    await persistent(api, device, {}, "oneway");
    await expect.poll(expiring.status).toBe("EXPIRED");
    const link = await listening(gateway, device);
    await expect.poll(() => link.inbox.map(idOf)).toEqual([3]);
    const listed = async (status) =>
      (await api.get(`/api/rpc/persistent/device/${device.id}?pageSize=9&page=0&rpcStatus=${status}`))
        .totalElements;
    await expect.poll(() => Promise.all(["EXPIRED", "DELIVERED", "QUEUED"].map(listed))).toEqual([1, 1, 0]);
  });

  test("with the same requestUUID is sent once", async () => {
    const [device, requestUUID] = [await api.createDevice(), randomUUID()];
    const ids = [
      (await persistent(api, device, { requestUUID })).id,
      (await persistent(api, device, { requestUUID })).id,
    ];
    expect(ids).toEqual([requestUUID, requestUUID]);
    expect((await api.get(`/api/rpc/persistent/device/${device.id}`)).totalElements).toBe(1);
  });

  test("is retried as often as it may, then fails; it survives kill -9, and so do ids", async () => {
    const server = await startGateway({ env: { TIDEGATE_RPC_ACK_TIMEOUT_MS: "200" } });
    const device = await server.api.createDevice();
    const deaf = await manual(server, device);
    const doomed = await persistent(server.api, device, { retries: 1 });
    await expect.poll(doomed.status).toBe("FAILED");
    expect(deaf.received.map(idOf)).toEqual([1, 1]);

    const survivor = await persistent(server.api, device, { params: "kept" });
    await until(() => deaf.received.length > 2);
    await server.killAndRestart();
    await persistent(server.api, device);
    const link = await listening(server, device);
    await expect.poll(survivor.status).toBe("DELIVERED");
    await expect.poll(() => [...new Set(link.inbox.map(idOf))]).toEqual([2, 3]);
  });
});

describe("a command that is waited for", () => {
  const send = (path, device, fields = {}) =>
    api.call("POST", `/api/${path}/${device.id}`, { method: "go", timeout: 60_000, ...fields });
  const soon = (ms) => ({ expirationTime: Date.now() + ms });

  test("says whether the device was away or silent", async () => {
    const [away, silent] = [await api.createDevice(), await api.createDevice()];
    await listening(gateway, silent);
    const answers = await Promise.all([
      send("rpc/oneway", away, soon(100)),
      send("plugins/rpc/twoway", away, soon(100)),
      send("rpc/twoway", silent, soon(4000)),
      send("plugins/rpc/twoway", silent, soon(4000)),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([504, 409, 504, 408]);
    expect(answers[0].body.message).toMatch(/did not subscribe/);
  });

  test("goes to the next subscription if one ends while it is being taken", async () => {
    const device = await api.createDevice();
    const answer = send("rpc/oneway", device);
    const database = new Database(gateway.databaseUrl);
    cleanUp(() => database.close());
    // The row's lock holds the server up in the middle of taking it.
    await database.transaction(async (holder) => {
      const found = async (query, values?) => (await holder.query(query, values)).length > 0;
      await until(() => found("SELECT FROM rpc WHERE device_id = $1 FOR UPDATE", [device.id]));
      const leaving = await listening(gateway, device);
      await until(() =>
        found("SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))"),
      );
      await leaving.client.unsubscribeAsync(COMMANDS);
    });
    const next = await listening(gateway, device);
    await expect.poll(() => next.inbox.map(idOf)).toEqual([1]);
    expect((await answer).status).toBe(200);
  });

  test("gets the first of two answers", async () => {
    const device = await api.createDevice();
    const client = await manual(gateway, device);
    for (let n = 0; n < 40; n++) {
      const answer = send("rpc/twoway", device);
      const { topic, messageId } = await client.next();
      client.socket.cork();
      client.send({ cmd: "puback", messageId });
      for (const payload of ["1", "2", "3"])
        client.send({ cmd: "publish", topic: topic.replace("request", "response"), payload });
      client.socket.uncork();
      expect((await answer).body).toBe(1);
    }
  });

  test("gets its own answer in a burst that is many times the device's window", async () => {
    const device = await api.createDevice();
    const { client, inbox } = await listening(gateway, device);
    client.on("message", (topic, payload) =>
      client.publish(topic.replace("request", "response"), String(JSON.parse(payload).params)),
    );
    const numbers = Array.from({ length: 600 }, (_, n) => n + 1);
    const answers = await Promise.all(numbers.map((params) => send("rpc/twoway", device, { params })));
    expect(answers.map(({ body }) => body)).toEqual(numbers);
    expect(inbox.map(idOf)).toEqual(numbers);
  });

  test("keeps 64-bit integers exact both ways, and refuses an answer that is not JSON", async () => {
    const device = await api.createDevice();
    const { client } = await listening(gateway, device);
    client.on("message", (topic, payload) =>
      client.publish(topic.replace("request", "response"), payload.includes("echo") ? payload : "done"),
    );
    const request = '{"method":"echo","params":9007199254740993}';
    expect((await api.call("POST", `/api/rpc/twoway/${device.id}`, request)).text).toBe(request);
    expect((await send("rpc/twoway", device)).status).toBe(406);
  });
});

describe("with several connections", () => {
  test("a command goes to the newest subscription, and one for a single id gets only that", async () => {
    const device = await api.createDevice();
    const [older, newer] = [await listening(gateway, device), await listening(gateway, device, "#")];
    const single = await listening(gateway, device, "v1/devices/me/rpc/request/2");
    for (let n = 0; n < 2; n++) await expect.poll((await persistent(api, device)).status).toBe("DELIVERED");
    await newer.client.unsubscribeAsync("#");
    await expect.poll((await persistent(api, device)).status).toBe("DELIVERED");
    expect([newer, single, older].map(({ inbox }) => inbox.map(idOf))).toEqual([[1], [2], [3]]);
  });

  test("a reply goes to the one that asked, and to those that subscribed to it", async () => {
    const device = await api.createDevice();
    const [watcher, bystander] = [
      await listening(gateway, device, "v2/a/res/+"),
      await listening(gateway, device),
    ];
    const asker = await mqttLink(gateway.mqttUrl, { username: device.token });
    await asker.publish("v1/devices/me/attributes/request/9", {});
    await expect
      .poll(() => [asker.inbox[0]?.topic, ...watcher.topics()])
      .toEqual(["v1/devices/me/attributes/response/9", "v2/a/res/9"]);
    await persistent(api, device);
    await expect.poll(bystander.topics).toEqual(["v1/devices/me/rpc/request/1"]);
  });

  test("a kept session gets its commands without subscribing again", async () => {
    const device = await api.createDevice();
    const first = await manual(gateway, device, { clientId: "kept", clean: false });
    first.send({ cmd: "disconnect" });
    await first.closed;
    await persistent(api, device);
    const second = await rawMqtt(gateway);
    expect(await second.logIn(device, { clientId: "kept", clean: false })).toMatchObject({
      sessionPresent: true,
    });
    expect(idOf(await second.next())).toBe(1);
  });
});

test("an ended command is kept for 30 days past its expiry", async () => {
  const [device, ids] = [await api.createDevice(), []];
  for (const days of [29.99, 30.01, 3000]) {
    const { id } = await persistent(api, device);
    ids.push(id);
    await gateway.sql("UPDATE rpc SET expiration_time = now_ms() - $2 WHERE id = $1", [
      id,
      Math.round(days * DAY_MS),
    ]);
  }
  await expect
    .poll(() => gateway.sql("SELECT id, status FROM rpc WHERE device_id = $1", [device.id]))
    .toEqual([{ id: ids[0], status: "EXPIRED" }]);
});

describe("commands", () => {
  test("one waits 10 s by default", async () => {
    const [device, before] = [await api.createDevice(), Date.now()];
    const { rpcId } = await api.post(`/api/rpc/twoway/${device.id}`, { method: "go", persistent: true });
    const sentAt = (await api.get(`/api/rpc/persistent/${rpcId}`)).expirationTime - 10_000;
    expect([before <= sentAt, sentAt <= Date.now()]).toEqual([true, true]);
  });

  test("a device has 1,000 open, even when they are sent together", async () => {
    const device = await api.createDevice();
    const first = await persistent(api, device);
    await gateway.sql(
      `INSERT INTO rpc (id, tenant_id, device_id, request_id, expiration_time, is_persistent, is_oneway, retries,
         method, params, sent_by)
       SELECT gen_random_uuid(), tenant_id, device_id, -n, expiration_time, true, false, 0, method, params, sent_by
       FROM rpc, generate_series(1, 996) n WHERE id = $1`,
      [first.id],
    );
    const send = (fields) =>
      api.call("POST", `/api/rpc/twoway/${device.id}`, {
        method: "go",
        persistent: true,
        timeout: 6e5,
        ...fields,
      });
    expect(await race(60, () => send({}))).toEqual({
      ok: 3,
      "429 The device has 1000 commands waiting. Wait until it takes them, or delete some.": 57,
    });
    expect((await send({ requestUUID: first.id })).body).toEqual({ rpcId: first.id });
    await api.delete(`/api/rpc/persistent/${first.id}`);
    expect(verdict(await send({}))).toBe("ok");
  });

  test("one waits at least 5 s, and is retried at most 5 times", async () => {
    const device = await api.createDevice();
    const sentAt = Date.now();
    const brief = await (await persistent(api, device, { timeout: 1 })).read();
    expect(brief.expirationTime).toBeGreaterThanOrEqual(sentAt + 5000);
    for (const retries of [4, 1e9]) await persistent(api, device, { retries });
    expect(
      await gateway.sql("SELECT retries FROM rpc WHERE device_id = $1 ORDER BY request_id", [device.id]),
    ).toEqual([{ retries: 5 }, { retries: 4 }, { retries: 5 }]);
  });
});

test.each(waits)("%s for %i s", expectWait);

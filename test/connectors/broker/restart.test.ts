import { describe, expect, test } from "vitest";
import { share } from "../../fleet/setup.js";
import { startGateway } from "../../support/gateway.js";
import { until } from "../../support/process.js";
import { publish } from "../../support/raw-mqtt.js";
import { deviceWith, KEPT, plainClient } from "./support.js";

test.each(["journal", "redis"])("retained messages and sessions survive a kill (%s)", async (queue) => {
  const gateway = await startGateway({ queue });
  const device = await deviceWith(gateway.api);
  const connect = (clientId) => plainClient(gateway, device, { ...KEPT, clientId });
  const [reader, writer] = [await connect("reader"), await connect("writer")];
  await reader.subscribe("jobs/+", { qos: 2 });
  await reader.subscribe("v1/devices/me/attributes");
  await writer.publish("state", "on", { retain: true });
  await writer.publish("jobs/1", "unanswered");
  const unanswered = await reader.take("publish");
  const once = publish(77, "once", { topic: "jobs/2", qos: 2 });
  writer.send(once);
  await writer.take("pubrec");
  const { messageId } = await reader.take("publish");
  reader.send({ cmd: "pubrec", messageId });
  await reader.take("pubrel");
  await reader.leave();
  await writer.publish("jobs/3", "while away");

  await gateway.killAndRestart();

  const again = await connect("writer");
  again.send({ ...once, dup: true }, { cmd: "pubrel", messageId: 77 });
  expect(await again.take("pubcomp")).toMatchObject({ reasonCode: 0 });
  await again.publish("jobs/4", "end");
  const back = await connect("reader");
  expect(back.connack.sessionPresent).toBe(true);
  expect(await back.take("publish")).toMatchObject({
    messageId: unanswered.messageId,
    dup: true,
    topic: "jobs/1",
  });
  expect(await back.take("pubrel")).toMatchObject({ messageId });
  expect(await back.payloadsUntil("end")).toEqual(["while away", "end"]);
  await back.subscribe("state");
  expect(await back.payloadsUntil("on")).toEqual(["on"]);
  await share(gateway.api, device, { mode: 1 });
  expect(await back.take("publish")).toMatchObject({ topic: "v1/devices/me/attributes" });
});

describe("two processes", async () => {
  const one = await startGateway({ queue: "redis" });
  const two = await one.another({ TIDEGATE_ROLE: "transport" });
  const device = await deviceWith(one.api);

  test("messages cross, and a shared group has members in both", async () => {
    const [here, there] = [await plainClient(one, device), await plainClient(two, device)];
    await there.subscribe("cross");
    await here.publish("cross", Buffer.from([0, 255]), { properties: { userProperties: { a: "b" } } });
    expect(await there.take("publish")).toMatchObject({
      payload: Buffer.from([0, 255]),
      properties: { userProperties: { a: "b" } },
    });
    for (const member of [here, there]) await member.subscribe("$share/g/work");
    const got = () => [...here.inbox(), ...there.inbox()].map(({ payload }) => Number(payload));
    const jobs = [];
    // A process that is late to show life is passed over for a while.
    await until(async () => {
      jobs.push(jobs.length);
      await here.publish("work", String(jobs.at(-1)));
      return here.inbox().length > 0 && there.inbox().length > 0;
    });
    await expect.poll(() => got().sort((a, b) => a - b)).toEqual(jobs);
  });

  test("a session moves with its client, and the older connection ends", async () => {
    const fields = { ...KEPT, clientId: "mover" };
    const [first, sender] = [await plainClient(one, device, fields), await plainClient(one, device)];
    await first.subscribe("moving");
    await sender.publish("moving", "before");
    const second = await plainClient(two, device, fields);
    expect(await first.take("disconnect")).toMatchObject({ reasonCode: 0x8e });
    await sender.publish("moving", "after");
    expect(await second.payloadsUntil("after")).toEqual(["before", "after"]);
  });

  test("a channel in the engine's process gets each message once", async () => {
    await one.api.put("/api/channel-connections/own", { type: "mqtt", builtIn: true });
    for (const topic of ["v1/devices/me/telemetry", "$share/group/alerts"])
      await expect(
        one.api.put("/api/channels/alerts", { mqtt: [{ connection: "own", topic }] }),
      ).rejects.toThrow(/own broker can match/);
    const mqtt = ["alerts/#", "alerts/+"].map((topic) => ({ connection: "own", topic }));
    await one.api.put("/api/channels/alerts", { mqtt });
    await expect
      .poll(async () => (await one.api.get("/api/channel-connections/own")).status)
      .toBe("connected");
    const client = await plainClient(two, device);
    await client.publish("alerts/door", "open");
    await client.publish("alerts/door/back", "end");
    const texts = async () =>
      (await one.api.get("/api/channels/alerts/messages")).data.map(({ text }) => text);
    await expect.poll(texts).toEqual(["end", "open"]);
  });

  test("the wills of a killed process's clients are published", async () => {
    const watcher = await plainClient(one, device);
    await watcher.subscribe("wills");
    const doomed = await plainClient(two, device, { will: { topic: "wills", payload: "gone" } });
    await doomed.subscribe("anything");
    await two.stop("SIGKILL");
    // Spares the test the 15 s that a silent process is given.
    await one.sql(
      `UPDATE broker_process SET seen_at = now() - interval '1 minute'
       WHERE id IN (SELECT process_id FROM broker_session WHERE will IS NOT NULL)`,
    );
    expect(await watcher.payloadsUntil("gone")).toEqual(["gone"]);
  });
});

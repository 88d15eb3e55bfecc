import { createSocket } from "node:dgram";
import { once } from "node:events";
import coap from "coap-packet";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { launch, ROOT, run, until } from "../support/process.js";
import { byteText, checkAsync, damaged } from "../support/property.js";
import { createProfile, persistent, share, uploadPackage } from "../fleet/setup.js";

const gateway = await startGateway({ env: { TIDEGATE_MAX_PAYLOAD_BYTES: "20000" } });
const { api } = gateway;

const urlOf = (device, path) => `coap://127.0.0.1:${gateway.ports.coap}/api/v1/${device.token}/${path}`;
const libcoap = (args, input = "") => run("coap-client-notls", args, { input });
const coapCli = `${ROOT}node_modules/.bin/coap`;

/** A peer that sends exactly what a test says. */
function rawCoap(server = gateway) {
  const [socket, received] = [createSocket("udp4").bind(0, "127.0.0.1"), []];
  cleanUp(() => socket.close());
  socket.on("message", (bytes) => received.push(coap.parse(bytes)));
  const sendBytes = (bytes) => socket.send(bytes, server.ports.coap, "127.0.0.1");
  const send = (packet) => sendBytes(coap.generate(packet));
  let messageId = 0;
  const request = (device, path, { options = [], ...fields } = {}) => ({
    code: "GET",
    confirmable: true,
    messageId: ++messageId % 65_536,
    token: Buffer.from([messageId]),
    options: [
      ...["api", "v1", device.token, path].map((part) => ({ name: "Uri-Path", value: Buffer.from(part) })),
      ...options,
    ],
    ...fields,
  });
  /** Skips the empty acknowledgement that a busy server sends first. */
  const next = async () => {
    const packet = await until(() => received.shift());
    return packet.ack && packet.code === "0.00" ? next() : packet;
  };
  const ask = async (packet) => {
    send(packet);
    const response = await next();
    if (response.confirmable) send({ code: "0.00", ack: true, messageId: response.messageId });
    return response;
  };
  return { socket, received, send, sendBytes, request, next, ask };
}

const observe = (value) => ({ options: [{ name: "Observe", value: Buffer.from(value ? [value] : []) }] });
const block1 = (number, hasMore, payload) => ({
  code: "POST",
  payload: Buffer.from(payload),
  options: [{ name: "Block1", value: Buffer.from([number * 16 + (hasMore ? 8 : 0)]) }],
});
const disconnects = async (server, device) =>
  (await server.api.diagnostics(device, "disconnected")).map(({ message }) => message);

describe("coap-client", () => {
  test("posts, confirmable or not, and reads attributes", async () => {
    const device = await api.createDevice();
    await libcoap(["-m", "post", "-N", "-e", "{temperature:25}", urlOf(device, "telemetry")]);
    await libcoap(["-m", "post", "-e", '{"one":"a","two":true}', urlOf(device, "attributes")]);
    const read = async () =>
      (
        await libcoap(["-m", "get", urlOf(device, "attributes?clientKeys=one,two&sharedKeys=s1,s2")])
      ).stdout.trim();
    await expect.poll(read).toBe('{"client":{"one":"a","two":true}}');
    expect(await api.latest(device)).toEqual({ temperature: 25 });
  });

  test("moves large bodies in blocks both ways, up to the limit", async () => {
    const [device, long] = [await api.createDevice(), "x".repeat(5000)];
    await libcoap(["-m", "post", "-f", "-", urlOf(device, "attributes")], JSON.stringify({ long }));
    await expect
      .poll(async () => (await libcoap(["-b", "256", urlOf(device, "attributes")])).stdout.trim())
      .toBe(JSON.stringify({ client: { long } }));
    expect(
      (await libcoap(["-m", "post", "-e", " ".repeat(20_001), urlOf(device, "telemetry")])).stderr,
    ).toMatch(/4\.13.*limit of 20000/);
  });

  test("observes commands, a large one too, and answers from another process", async () => {
    const device = await api.createDevice();
    const observer = launch("coap-client-notls", [
      "-m",
      "get",
      urlOf(device, "rpc"),
      "-s",
      "100",
      "-B",
      "100",
    ]);
    const command = await persistent(api, device, { method: "setGpio", params: "y".repeat(3000) });
    await expect.poll(command.status).toBe("DELIVERED");
    await expect
      .poll(() => observer.stdout)
      .toContain(`{"id":1,"method":"setGpio","params":"${"y".repeat(3000)}"}`);
    await libcoap(["-f", "-", "-m", "post", urlOf(device, "rpc/1")], '{"result":"ok"}');
    expect((await command.read()).response).toEqual({ result: "ok" });
  });

  test.each([
    [["-m", "post", "-e", "{oops"], "telemetry", /^4\.00 The JSON cannot be read/],
    [[], "telemetry", /^4\.00/],
    [[], "rpc", /^4\.00 Commands come only to an observer/],
    [[], "attributes?sharedKeys=none", /^4\.04/],
    [[], "firmware", /^4\.04 No firmware/],
  ])("%j on %s is refused with its cause", async (args, path, answer) => {
    expect((await libcoap([...args, urlOf(await api.createDevice(), path)])).stderr).toMatch(answer);
  });
});

test("a renewed observation goes on counting", async () => {
  const [device, peer] = [await api.createDevice(), rawCoap()];
  const register = async () => {
    const { options } = await peer.ask(
      peer.request(device, "attributes", { token: Buffer.from("same"), ...observe(0) }),
    );
    return options.find(({ name }) => name === "Observe").value[0];
  };
  const first = await register();
  expect(await register()).toBeGreaterThan(first);
});

test("coap-cli posts from a pipe, observes attributes and gets firmware", async () => {
  const profile = await createProfile(api);
  const firmware = await uploadPackage(gateway, profile.id, Buffer.from("z".repeat(3000)));
  const device = await api.createDevice({ deviceProfileId: profile.id, firmwareId: firmware.id });
  await run(coapCli, ["post", urlOf(device, "telemetry")], { input: '[{"a":"b"}, {"c":true}]' });
  await expect.poll(() => api.latest(device)).toMatchObject({ a: "b", c: true });
  expect(
    (await run(coapCli, ["get", urlOf(device, `firmware?title=pump&version=${firmware.version}`)])).stdout,
  ).toContain("z".repeat(3000));

  const observer = launch(coapCli, ["get", "-o", urlOf(device, "attributes")]);
  await expect.poll(() => observer.stdout).toContain('"fw_title":"pump"');
  await share(api, device, { rate: 9 });
  await expect.poll(() => observer.stdout).toContain('{"rate":9}');
});

describe("the message layer", () => {
  test("a request that is sent again is processed once", async () => {
    const [device, peer] = [await api.createDevice(), rawCoap()];
    const post = peer.request(device, "telemetry", { code: "POST", payload: Buffer.from('{"n":1}') });
    peer.send(post);
    expect((await peer.ask(post)).code).toBe("2.01");
    peer.send(post);
    // The same id with other bytes: a device that has restarted.
    peer.send({ ...post, payload: Buffer.from('{"n":2}') });
    await expect.poll(async () => (await api.history(device, "n")).map(({ value }) => value)).toEqual([1, 2]);
  });

  test("blocks are joined by sender and path, and one out of order is refused", async () => {
    const [device, peer] = [await api.createDevice(), rawCoap()];
    const send = async (...block) =>
      (await peer.ask(peer.request(device, "telemetry", block1(...block)))).code;
    const pieces = ['{"a":"0123456789', "abcdefghijklmnop", '"}'];
    expect([await send(0, true, pieces[0]), await send(2, false, pieces[2])]).toEqual(["2.31", "4.08"]);
    expect([
      await send(0, true, pieces[0]),
      await send(1, true, pieces[1]),
      await send(2, false, pieces[2]),
    ]).toEqual(["2.31", "2.31", "2.01"]);
    await expect.poll(() => api.latest(device)).toEqual({ a: "0123456789abcdefghijklmnop" });
  });

  test.each([true, false])(
    "an observation (confirmable: %s) ends by request, or by reset",
    async (confirmable) => {
      const [device, peer] = [await api.createDevice(), rawCoap()];
      expect((await peer.ask(peer.request(device, "rpc", { confirmable, ...observe(0) }))).code).toBe("2.03");
      expect((await peer.ask(peer.request(device, "rpc", { confirmable, ...observe(1) }))).code).toBe("2.02");
      await peer.ask(peer.request(device, "attributes", { confirmable, ...observe(0) }));
      await share(api, device, { a: 1 });
      const pushed = await peer.next();
      expect(pushed).toMatchObject({ confirmable, payload: Buffer.from('{"a":1}') });
      peer.send({ code: "0.00", reset: true, messageId: pushed.messageId });
      await expect
        .poll(() => disconnects(gateway, device))
        .toEqual([expect.stringMatching(/reset/), expect.stringMatching(/cancelled/)]);
    },
  );

  test("a peer that vanishes is forgotten, and its command is not counted as delivered", async () => {
    const hasty = await startGateway({ env: { TIDEGATE_COAP_ACK_TIMEOUT_MS: "10" } });
    const [busy, idle, peer] = [
      await hasty.api.createDevice(),
      await hasty.api.createDevice(),
      rawCoap(hasty),
    ];
    const command = await persistent(hasty.api, busy);
    for (const device of [busy, idle]) peer.send(peer.request(device, "rpc", observe(0)));
    await expect
      .poll(() => disconnects(hasty, busy))
      .toEqual([expect.stringMatching(/did not acknowledge|no longer answers/)]);
    await expect.poll(() => disconnects(hasty, idle)).toEqual([expect.stringMatching(/no longer answers/)]);
    expect(peer.received.filter(({ payload }) => payload.includes('"go"'))).toHaveLength(5);
    await expect.poll(command.status).toBe("TIMEOUT");
    expect(await hasty.metric("coap_observers")).toBe(0);
  });

  test("no datagram harms the server", async () => {
    const [device, peer] = [await api.createDevice(), rawCoap()];
    const option = (name, value) => ({ name, value: Buffer.from(value) });
    const paths = fc.constantFrom(
      ..."telemetry telemetry attributes attributes rpc rpc/1 rpc/9999999999 claim firmware software"
        .split(" ")
        .map((path) => `api/v1/${device.token}/${path}`),
      `fw/${device.token}`,
      "api/v1/provision",
    );
    const options = fc.oneof(
      fc.tuple(
        fc.constantFrom("Block1", "Block2"),
        fc.constantFrom([], [0x08], [0x18], [0x10], [0x0f], [255, 255, 255]),
      ),
      fc.tuple(fc.constant("Observe"), fc.constantFrom([], [1])),
      fc.tuple(
        fc.constant("Uri-Query"),
        fc.constantFrom(
          "clientKeys=a,\0",
          "sharedKeys=",
          "title=\0&version=1",
          "size=-1&chunk=1e99",
          "__proto__",
        ),
      ),
      fc.tuple(
        fc.constantFrom("Block1", "Block2", "Size1", "Observe", "Content-Format", "Uri-Path", "9999"),
        fc.uint8Array({ maxLength: 5 }),
      ),
    );
    const datagrams = fc
      .record({
        code: fc.constantFrom("POST", "POST", "GET", "GET", "PUT", "2.05"),
        confirmable: fc.boolean(),
        messageId: fc.nat(999),
        token: fc.uint8Array({ maxLength: 9 }).map((bytes) => Buffer.from(bytes)),
        payload: fc
          .constantFrom(
            "",
            '{"a":"0123456789',
            '"}',
            "{a:1}",
            '{"method":"m"}',
            '{"provisionDeviceKey":"\\u0000"}',
          )
          .map((text) => Buffer.from(text)),
        path: paths,
        options: fc.array(options, { maxLength: 3 }),
      })
      .map(({ path, options, ...packet }) => {
        const all = [...path.split("/").map((part) => ["Uri-Path", part]), ...options];
        return coap.generate({ ...packet, options: all.map((each) => option(...each)) }).toString("latin1");
      });
    const bursts = fc.array(fc.oneof(datagrams, damaged(datagrams, byteText)), {
      minLength: 8,
      maxLength: 12,
    });
    // From another port, so that no damaged datagram can pass for it.
    const witness = rawCoap();
    const property = fc.asyncProperty(bursts, async (burst) => {
      for (const datagram of burst) peer.sendBytes(Buffer.from(datagram, "latin1"));
      witness.send(
        witness.request(device, "attributes", {
          confirmable: false,
          options: [option("Uri-Query", "sharedKeys=none")],
        }),
      );
      await once(witness.socket, "message");
      expect(witness.received.pop().code).toBe("4.04");
      expect(peer.received.splice(0).filter(({ code }) => code === "5.00")).toEqual([]);
      expect(gateway.logs.filter(({ level }) => level >= 50)).toEqual([]);
    });
    await checkAsync(property, 40);
    await libcoap(["-m", "post", "-e", "{alive:1}", urlOf(device, "telemetry")]);
    await expect.poll(() => api.latest(device)).toMatchObject({ alive: 1 });
    expect(gateway.logs.filter(({ level }) => level >= 50)).toEqual([]);
  });
});

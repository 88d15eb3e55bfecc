import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { copyFileSync, writeFileSync } from "node:fs";
import { connect } from "node:tls";
import { describe, expect, test } from "vitest";
import { WebSocket } from "ws";
import { createCustomer } from "../support/accounts.js";
import { makeCertificate } from "../support/certificates.js";
import { startGateway } from "../support/gateway.js";
import { run, until } from "../support/process.js";
import { mqttLink, tcpLink } from "../transports/drivers.js";
import { customerUser, provisioningProfile } from "./setup.js";

const authority = await makeCertificate("authority");
const server = await makeCertificate("first", authority);
const gateway = await startGateway({
  env: {
    TIDEGATE_TLS_CERT: server.certFile,
    TIDEGATE_TLS_KEY: server.keyFile,
    TIDEGATE_TLS_CA: authority.certFile,
  },
});
const { api } = gateway;

const urlOf = (scheme) => `${scheme}://127.0.0.1:${gateway.ports[scheme]}/mqtt`;
const logIn = (scheme, options) => mqttLink(urlOf(scheme), { ca: authority.cert, ...options });
const outcome = (scheme, options) =>
  logIn(scheme, options).then(
    () => "in",
    (error) => error.code,
  );
const setCredentials = (device, credentialsType, credentialsValue) =>
  api.post("/api/device/credentials", { deviceId: device.json.id, credentialsType, credentialsValue });

const DAY_MS = 86_400_000;

describe("credentials", () => {
  test("basic: every field that is stored must match", async () => {
    const [device, byId] = [await api.createDevice(), await api.createDevice()];
    await setCredentials(
      device,
      "MQTT_BASIC",
      JSON.stringify({ clientId: "c1", userName: "u1", password: "p1" }),
    );
    await setCredentials(byId, "MQTT_BASIC", JSON.stringify({ clientId: "only-an-id" }));
    const right = { clientId: "c1", username: "u1", password: "p1" };
    const tries = [
      right,
      { ...right, password: "p2" },
      { ...right, clientId: "c2" },
      { clientId: "only-an-id" },
      { username: device.token },
    ];
    expect(await Promise.all(tries.map((options) => outcome("mqtt", options)))).toEqual([
      "in",
      5,
      5,
      "in",
      5,
    ]);
  });

  test.each(["mqtts", "wss"])(
    "X.509 over %s: stored for the device, and signed by the authority",
    async (scheme) => {
      const [known, unknown, selfSigned] = await Promise.all([
        makeCertificate("a", authority),
        makeCertificate("b", authority),
        makeCertificate("c"),
      ]);
      const device = await api.createDevice();
      const { credentialsId } = await setCredentials(device, "X509_CERTIFICATE", known.cert);
      await setCredentials(await api.createDevice(), "X509_CERTIFICATE", selfSigned.cert);
      const link = await logIn(scheme, { cert: known.cert, key: known.key });
      await link.publish("v2/t", { a: 1 });
      await expect.poll(() => api.latest(device)).toEqual({ a: 1 });
      for (const { cert, key } of [unknown, selfSigned]) expect(await outcome(scheme, { cert, key })).toBe(5);
      expect(await outcome(scheme, { username: credentialsId })).toBe(5);
      await setCredentials(device, "ACCESS_TOKEN");
      await until(() => !link.client.connected);
    },
  );

  test("deleting a device ends its TCP connection and its poll", async () => {
    const device = await api.createDevice();
    const link = await tcpLink(gateway, device.token);
    const polls = Array.from({ length: 9 }, () =>
      api.as(undefined).call("GET", `/api/v1/${device.token}/rpc`),
    );
    // The ninth displaces one, which shows that the others wait.
    expect((await Promise.race(polls)).status).toBe(408);
    await Promise.all([once(link.socket, "close"), api.delete(`/api/device/${device.id}`)]);
    expect((await Promise.all(polls)).filter(({ status }) => status === 403)).toHaveLength(8);
  });
});

describe("provisioning", () => {
  const provision = (request) => api.as(undefined).post("/api/v1/provision", request);

  test("takes each kind of credentials, and a name only once", async () => {
    const { keys } = await provisioningProfile(api);
    const [deviceName, token, own] = [randomUUID(), randomUUID(), await makeCertificate("own", authority)];
    expect(await provision({ ...keys, deviceName, credentialsType: "ACCESS_TOKEN", token })).toMatchObject({
      credentialsValue: token,
    });
    expect(await provision({ ...keys, deviceName })).toMatchObject({
      status: "FAILURE",
      errorMsg: expect.stringMatching(/already exists/),
    });
    const basic = { clientId: "pc", username: "pu", password: "pp" };
    expect((await provision({ ...keys, credentialsType: "MQTT_BASIC", ...basic })).credentialsValue).toEqual({
      clientId: "pc",
      userName: "pu",
      password: "pp",
    });
    expect(
      (await provision({ ...keys, credentialsType: "X509_CERTIFICATE", hash: own.cert })).credentialsValue,
    ).toBe(own.cert.replace(/-----.*|\n/g, ""));
    const logins = [
      outcome("mqtt", { username: token }),
      outcome("mqtt", basic),
      outcome("mqtts", { cert: own.cert, key: own.key }),
    ];
    expect(await Promise.all(logins)).toEqual(["in", "in", "in"]);
  });

  test("gives a pre-provisioned device its credentials, once", async () => {
    const { keys, profile } = await provisioningProfile(api, "CHECK_PRE_PROVISIONED_DEVICES");
    const [device, outsider] = [
      await api.createDevice({ deviceProfileId: profile.id }),
      await api.createDevice(),
    ];
    const answers = await Promise.all([1, 2, 3].map(() => provision({ ...keys, deviceName: device.name })));
    expect(answers.filter(({ status }) => status === "SUCCESS")).toMatchObject([
      { credentialsValue: device.token },
    ]);
    expect((await provision({ ...keys, deviceName: outsider.name })).status).toBe("FAILURE");
    expect((await provision((await provisioningProfile(api, "DISABLED")).keys)).status).toBe("NOT_FOUND");
  });

  test("a connection for it can do nothing else", async () => {
    const link = await logIn("mqtt", { username: "provision", protocolVersion: 5 });
    expect(await link.publish("v2/t", {})).toMatch(/Topic Name invalid/);
    await expect(link.subscribe("v1/devices/me/attributes")).rejects.toThrow(/Topic Filter invalid/);
  });
});

test("a claim needs the right secret in time, and a device without a customer", async () => {
  const [device, first, second] = [
    await api.createDevice(),
    await customerUser(api),
    await customerUser(api),
  ];
  const path = `/api/customer/device/${device.name}/claim`;
  const claim = async (user, secretKey) => (await user.api.call("POST", path, { secretKey })).body;
  await gateway.upload(device, { secretKey: "brief", durationMs: 1 }, "claim");
  expect(await claim(first, "brief")).toBe("FAILURE");
  await gateway.upload(device, "", "claim");
  expect(await claim(first, "guess")).toBe("FAILURE");
  expect((await claim(first, "")).response).toBe("SUCCESS");
  expect(await claim(second, "")).toBe("CLAIMED");
  expect((await second.api.call("DELETE", path)).status).toBe(403);
  await first.api.delete(path);
  expect(await claim(second, "")).toBe("FAILURE");
  await api.post(`${device.data}/SERVER_SCOPE`, {
    claimingData: { secretKey: "printed", expirationTime: Date.now() + 600_000 },
  });
  expect((await claim(second, "printed")).response).toBe("SUCCESS");
});

test("an offer to be claimed lasts a day", async () => {
  const [device, buyer] = [await api.createDevice(), await createCustomer(api)];
  const claimAfter = async (ms) => {
    await gateway.upload(device, "", "claim");
    await gateway.sql("UPDATE device_claim SET expiration_time = expiration_time - $1", [ms]);
    return (await buyer.api.call("POST", `/api/customer/device/${device.name}/claim`, { secretKey: "" }))
      .body;
  };
  for (const ms of [DAY_MS + 1, 100 * DAY_MS]) expect(await claimAfter(ms)).toBe("FAILURE");
  expect((await claimAfter(DAY_MS - 120_000)).response).toBe("SUCCESS");
});

test("of claim offers sent at once, the last holds", async () => {
  const buyer = await customerUser(api);
  for (let round = 0; round < 5; round++) {
    const device = await api.createDevice();
    const link = await mqttLink(gateway.mqttUrl, { username: device.token });
    await Promise.all(
      "abcdefgh".split("").map((secretKey) => link.publish("v1/devices/me/claim", { secretKey })),
    );
    const claimed = await buyer.api.call("POST", `/api/customer/device/${device.name}/claim`, {
      secretKey: "h",
    });
    expect(claimed.body.response).toBe("SUCCESS");
  }
});

describe("listeners", () => {
  test.each(["mqtt", "mqttv3.1"])(
    "the HTTP port takes the WebSocket subprotocol %s at /mqtt only",
    async (protocol) => {
      const socket = new WebSocket(`ws://127.0.0.1:${gateway.ports.http}/mqtt`, protocol);
      await once(socket, "open");
      expect(socket.protocol).toBe(protocol);
      socket.terminate();
      await expect(once(new WebSocket(`ws://127.0.0.1:${gateway.ports.ws}/other`), "open")).rejects.toThrow(
        /404/,
      );
    },
  );

  test("a request that offers HTTP/2 is still answered", async () => {
    const device = await api.createDevice();
    await run("curl", ["--http2", "-d", '{"a":1}', `${gateway.url}/api/v1/${device.token}/telemetry`]);
    await expect.poll(() => api.latest(device)).toEqual({ a: 1 });
  });

  test("a new certificate is served without a restart; a broken one is not", async () => {
    const served = (scheme) =>
      new Promise((resolve, reject) => {
        const socket = connect({ host: "127.0.0.1", port: gateway.ports[scheme], ca: authority.cert }, () => {
          resolve(socket.getPeerCertificate().subject.CN);
          socket.destroy();
        }).on("error", reject);
      });
    const open = await logIn("mqtts", { username: (await api.createDevice()).token });
    writeFileSync(server.certFile, "half written");
    await until(() => gateway.process.stderr.includes("Reloading the TLS certificate is failing"));
    expect(await served("mqtts")).toBe("first");
    const next = await makeCertificate("second", authority);
    for (const file of ["certFile", "keyFile"]) copyFileSync(next[file], server[file]);
    await expect
      .poll(() => Promise.all(["mqtts", "wss", "https"].map(served)))
      .toEqual(["second", "second", "second"]);
    expect(await open.publish("v2/t", {})).toBe("ok");
    expect((await gateway.tryStart({ TIDEGATE_TLS_KEY: authority.keyFile })).stderr).toMatch(
      /^tidegate: The TLS certificate cannot be used.*\n$/,
    );
  });
});

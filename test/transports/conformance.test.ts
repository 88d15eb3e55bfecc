import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { makeCertificate } from "../support/certificates.js";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/process.js";
import { DRIVERS } from "./drivers.js";
import {
  createProfile,
  customerUser,
  persistent,
  provisioningProfile,
  share,
  uploadPackage,
} from "../fleet/setup.js";

const certificate = await makeCertificate("server");
const gateway = await startGateway({
  env: { TIDEGATE_TLS_CERT: certificate.certFile, TIDEGATE_TLS_KEY: certificate.keyFile },
});
const { api } = gateway;
const buyer = await customerUser(api);

describe.each(Object.entries(DRIVERS))("%s", (_name, drive) => {
  const connectAs = (token) => drive(gateway, token, certificate.cert);
  async function connected(fields = {}) {
    const device = await api.createDevice(fields);
    return { device, client: await connectAs(device.token) };
  }

  /** An HTTP poll misses what happens before it begins, so the change is made until it is seen. */
  const untilPushed = (updates, expected, change) =>
    expect.poll(async () => (await change(), updates()), { interval: 100 }).toContainEqual(expected);

  test("uploads telemetry and attributes; a bad payload is recorded and changes nothing", async () => {
    const { device, client } = await connected();
    await client.post("telemetry", "{broken");
    expect(await client.post("telemetry", { t: 1 })).toBe("ok");
    expect(await client.post("attributes", { fw: "1.2" })).toBe("ok");
    await expect.poll(() => api.attributes(device)).toEqual({ fw: "1.2" });
    expect(await api.latest(device)).toEqual({ t: 1 });
    await expect.poll(() => api.diagnostics(device, "bad_payload")).toMatchObject([{ payload: "{broken" }]);
  });

  test("reads its attributes, those that it has just sent too", async () => {
    const { device, client } = await connected();
    await share(api, device, { c: { on: true }, d: 4 });
    await api.post(`${device.data}/SERVER_SCOPE`, { a: "secret", hidden: 1 });
    await client.post("attributes", { a: 1, b: 2 });
    expect(await client.requestAttributes({})).toEqual({
      client: { a: 1, b: 2 },
      shared: { c: { on: true }, d: 4 },
    });
    expect(await client.requestAttributes({ clientKeys: "a,hidden,", sharedKeys: "c" })).toEqual({
      client: { a: 1 },
      shared: { c: { on: true } },
    });
    expect(await client.requestAttributes({ sharedKeys: "d" })).toEqual({ shared: { d: 4 } });
    expect(await client.requestAttributes({ clientKeys: "none" })).toEqual({});
  });

  test("is told of shared attributes that change or go", async () => {
    const { device, client } = await connected();
    const updates = await client.watchAttributes();
    await untilPushed(updates, { rate: 5 }, () => share(api, device, { rate: 5 }));
    await untilPushed(updates, { deleted: ["rate"] }, () =>
      api.delete(`${device.data}/SHARED_SCOPE?keys=rate`),
    );
  });

  test("gets one-way and two-way commands, numbered from 1, and answers", async () => {
    const { device, client } = await connected();
    const commands = await client.watchCommands();
    expect(
      await api.call("POST", `/api/rpc/oneway/${device.id}`, { method: "beep", params: 3, timeout: 60_000 }),
    ).toMatchObject({ status: 200, text: "" });
    const answered = api.post(`/api/rpc/twoway/${device.id}`, {
      method: "read",
      params: { pin: 7 },
      timeout: 60_000,
    });
    await expect.poll(commands).toEqual([
      { id: 1, method: "beep", params: 3 },
      { id: 2, method: "read", params: { pin: 7 } },
    ]);
    expect(await client.answer(2, { level: 1 })).toBe("ok");
    expect(await answered).toEqual({ level: 1 });
  });

  test("gets the persistent commands that waited for it, in order and once", async () => {
    const device = await api.createDevice();
    const sent = [];
    for (const params of [1, 2, 3]) sent.push(await persistent(api, device, { params }));
    expect(await sent[0].status()).toBe("QUEUED");
    const client = await connectAs(device.token);
    const commands = await client.watchCommands();
    await expect.poll(sent[2].status).toBe("DELIVERED");
    await client.answer(2, { done: true });
    expect(await sent[1].read()).toMatchObject({ status: "SUCCESSFUL", response: { done: true } });
    await expect.poll(() => commands().map(({ params }) => params)).toEqual([1, 2, 3]);
  });

  test("calls the rule chain, and the server", async () => {
    const { client } = await connected();
    const before = Date.now();
    expect((await client.call({ method: "getCurrentTime", params: {} })).time).toBeGreaterThanOrEqual(before);
    expect(await client.call({ method: "getSessionLimits", params: {} })).toEqual({
      maxPayloadSize: 65536,
      maxInflightMessages: 100,
      rateLimits: { messages: null, telemetryMessages: null, telemetryDataPoints: null },
    });
  });

  test("is provisioned, and then claimed", async () => {
    const { keys } = await provisioningProfile(api);
    const deviceName = randomBytes(6).toString("hex");
    const wrong = await (await connectAs("provision")).provision({ ...keys, provisionDeviceSecret: "guess" });
    expect(wrong).toEqual({ errorMsg: "Provision data was not found!", status: "NOT_FOUND" });
    const { credentialsValue, ...rest } = await (
      await connectAs("provision")
    ).provision({ ...keys, deviceName });
    expect(rest).toEqual({ credentialsType: "ACCESS_TOKEN", status: "SUCCESS" });

    expect(
      await (await connectAs(credentialsValue)).post("claim", { secretKey: "1234", durationMs: 600_000 }),
    ).toBe("ok");
    const claimed = await buyer.api.post(`/api/customer/device/${deviceName}/claim`, { secretKey: "1234" });
    expect(claimed).toMatchObject({ response: "SUCCESS", device: { customerId: buyer.customer.id } });
  });

  test("downloads its firmware in chunks", async () => {
    const [profile, bytes] = [await createProfile(api), randomBytes(6000)];
    const firmware = await uploadPackage(gateway, profile.id, bytes);
    const { client } = await connected({ deviceProfileId: profile.id, firmwareId: firmware.id });
    const chunks = [];
    for (const n of [0, 1, 2]) chunks.push(await client.chunk(3000, n));
    expect(chunks.map(({ length }) => length)).toEqual([3000, 3000, 0]);
    expect(Buffer.concat(chunks).equals(bytes)).toBe(true);
  });

  test("cannot read, receive or answer what is another device's", async () => {
    const [{ device, client }, other] = [await connected(), await connected()];
    const [updates, commands] = [await client.watchAttributes(), await client.watchCommands()];
    await other.client.watchCommands();
    await share(api, other.device, { secret: 1 });
    const foreign = await persistent(api, other.device, { method: "foreign" });
    await expect.poll(foreign.status).toBe("DELIVERED");

    await client.answer(1, { forged: true });
    expect(await foreign.read()).toMatchObject({ status: "DELIVERED", response: null });
    expect(await client.requestAttributes({ sharedKeys: "secret" })).toEqual({});
    await untilPushed(updates, { own: 1 }, () => share(api, device, { own: 1 }));
    await persistent(api, device, { method: "own" });
    await until(() => commands().length > 0);
    expect(commands()).toMatchObject([{ method: "own" }]);
    expect(updates().filter((update) => "secret" in update)).toEqual([]);
  });

  test("is kept out without its token", async () => {
    const tried = async () => (await connectAs("wrong")).post("telemetry", {});
    expect(await tried().catch((error) => error.message)).toMatch(
      /not authorized|No device has these credentials/i,
    );
  });
});

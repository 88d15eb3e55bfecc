import { createHash, randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { run, until } from "../support/process.js";
import { mqttLink, tcpLink } from "../transports/drivers.js";
import { createProfile, uploadPackage } from "./setup.js";

const gateway = await startGateway({ env: { TIDEGATE_MAX_PACKAGE_BYTES: "20000000" } });
const { api } = gateway;
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const { id: profileId } = await createProfile(api);

// The published values for this sentence, with the bytes of CRC32 and MURMUR3_32 in ThingsBoard's order.
test.each([
  ["MD5", "9e107d9d372bb6826bd81d3542a419d6"],
  ["CRC32", "39a34f41"],
  ["MURMUR3_32", "23f74f2e"],
  ["MURMUR3_128", "6c1b07bc7bbc4be347939ac4a93c437a"],
])("the %s of a package is computed", async (algorithm, checksum) => {
  const bytes = Buffer.from("The quick brown fox jumps over the lazy dog");
  expect(
    await uploadPackage(gateway, profileId, bytes, { query: `checksumAlgorithm=${algorithm}` }),
  ).toMatchObject({ checksum, dataSize: 43, hasData: true });
});

test("an upload with a wrong checksum or over the limit is refused and leaves nothing", async () => {
  const pieces = async () => (await gateway.sql("SELECT FROM ota_piece")).length;
  const before = await pieces();
  expect(
    (await uploadPackage(gateway, profileId, randomBytes(10), { query: "checksumAlgorithm=MD5&checksum=00" }))
      .message,
  ).toMatch(/MD5 is \w+, not/);
  expect((await uploadPackage(gateway, profileId, Buffer.alloc(20_000_001))).message).toMatch(
    /limit of 20000000 bytes/,
  );
  expect(await pieces()).toBe(before);
});

test("a profile's package reaches its devices, a device's own wins, and unassigning clears it", async () => {
  const profile = await createProfile(api);
  const device = await api.createDevice({ deviceProfileId: profile.id });
  const link = await mqttLink(gateway.mqttUrl, { username: device.token });
  await link.subscribe("v1/devices/me/attributes");
  const bytes = randomBytes(100);
  const common = await uploadPackage(gateway, profile.id, bytes, { version: "1.0" });
  await api.post("/api/deviceProfile", { ...profile, firmwareId: common.id });
  const announced = {
    fw_title: "pump",
    fw_version: "1.0",
    fw_tag: "pump 1.0",
    fw_size: 100,
    fw_checksum: sha256(bytes),
    fw_checksum_algorithm: "SHA256",
  };
  await expect.poll(() => link.inbox.map(({ payload }) => JSON.parse(payload))).toContainEqual(announced);
  expect(await api.latest(device)).toMatchObject({ target_fw_version: "1.0", fw_state: "INITIATED" });
  expect(
    await api.attributes(await api.createDevice({ deviceProfileId: profile.id }), "SHARED_SCOPE"),
  ).toEqual(announced);
  expect((await api.call("DELETE", `/api/otaPackage/${common.id.id}`)).body.message).toMatch(/assigned/);

  const elsewhere = await api.post("/api/otaPackage", {
    title: "pump",
    version: "2.0",
    type: "FIRMWARE",
    deviceProfileId: profile.id,
    url: "http://127.0.0.1/fw",
  });
  expect(
    (await api.call("POST", "/api/device", { ...device.json, softwareId: elsewhere.id })).body.message,
  ).toMatch(/not a software package/);
  await api.post("/api/device", { ...device.json, firmwareId: elsewhere.id });
  expect(await api.attributes(device, "SHARED_SCOPE")).toEqual({
    fw_title: "pump",
    fw_version: "2.0",
    fw_tag: "pump 2.0",
    fw_url: "http://127.0.0.1/fw",
  });

  await api.post("/api/device", { ...device.json, version: null });
  await api.post("/api/deviceProfile", { ...profile, version: null });
  expect(await api.attributes(device, "SHARED_SCOPE")).toEqual({});
  await api.delete(`/api/otaPackage/${common.id.id}`);
  await link.publish("v2/fw/request/1/chunk/0", "100");
  await expect
    .poll(() => link.inbox.at(-1))
    .toMatchObject({ topic: "v2/fw/error", payload: Buffer.from("NOT_FOUND") });
});

test("a file far larger than any buffer goes up with curl and down whole on every transport", async () => {
  const [bytes, file] = [randomBytes(9_000_001), `${await scratchFolder()}/image "1".bin`];
  writeFileSync(file, bytes);
  const software = await api.post("/api/otaPackage", {
    title: "app",
    version: "3",
    type: "SOFTWARE",
    deviceProfileId: profileId,
  });
  const form = ["-F", `file=@${file}`, "-F", "checksumAlgorithm=SHA256", "-F", `checksum=${sha256(bytes)}`];
  const uploaded = await run("curl", [
    "-s",
    "-H",
    `Authorization: ${api.authorization()}`,
    ...form,
    `${gateway.url}/api/otaPackage/${software.id.id}`,
  ]);
  expect(JSON.parse(uploaded.stdout).dataSize).toBe(bytes.length);
  const device = await api.createDevice({ deviceProfileId: profileId, softwareId: software.id });

  for (const link of [
    await mqttLink(gateway.mqttUrl, { username: device.token }),
    await tcpLink(gateway, device.token),
  ]) {
    await link.publish("v2/sw/request/0/chunk/0", "");
    expect(sha256(link.binary((await until(() => link.inbox[0])).payload))).toBe(sha256(bytes));
  }
  const path = `/api/v1/${device.token}/software?title=app&version=3`;
  expect(sha256(Buffer.from(await (await fetch(gateway.url + path)).arrayBuffer()))).toBe(sha256(bytes));
  expect((await fetch(`${gateway.url}${path}0`)).status).toBe(400);
  // A chunk that spans two stored pieces.
  await run("coap-client-notls", [
    "-o",
    file,
    `coap://127.0.0.1:${gateway.ports.coap}/sw/${device.token}?size=100000&chunk=2`,
  ]);
  expect(sha256(readFileSync(file))).toBe(sha256(bytes.subarray(200_000, 300_000)));
});

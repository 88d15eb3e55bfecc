import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { byteRangeOf } from "../../platform/http/ranges.js";
import { sparePort } from "../connectors/support.js";
import { chain } from "../rules/support.js";
import { unique } from "../support/accounts.js";
import { scratchFolder } from "../support/cleanup.js";
import { ADMIN, startGateway } from "../support/gateway.js";
import { run } from "../support/process.js";
import { createProfile, uploadPackage } from "../fleet/setup.js";

const gateway = await startGateway({
  env: { TIDEGATE_MAX_PAYLOAD_BYTES: "100000", TIDEGATE_MAX_PACKAGE_BYTES: "1000000" },
});
const { api } = gateway;
const profile = await createProfile(api);
const signedIn = { authorization: api.authorization() };

const SIZE = 600_000;
const firmware = randomBytes(SIZE);
const stored = await uploadPackage(gateway, profile.id, firmware, { version: "1" });
const updated = await api.createDevice({ deviceProfileId: profile.id, firmwareId: stored.id });

describe.each([
  ["a device", `/api/v1/${updated.token}/firmware?title=pump&version=1`, {}],
  ["a user", `/api/otaPackage/${stored.id.id}/download`, signedIn],
])("firmware for %s", (_who, path, login) => {
  const url = gateway.url + path;
  const etag = `"${stored.checksum}"`;
  async function get(headers, method = "GET") {
    const response = await fetch(url, { method, headers: { ...login, ...headers } });
    const bytes = Buffer.from(await response.arrayBuffer());
    return { status: response.status, bytes, ...Object.fromEntries(response.headers) };
  }

  test("HEAD gives its size and says that ranges are taken", async () => {
    expect(await get({}, "HEAD")).toMatchObject({
      status: 200,
      etag,
      "accept-ranges": "bytes",
      "content-length": String(SIZE),
    });
  });

  test.each([
    ["0-0", 0, 0],
    ["262000-530000", 262_000, 530_000],
    ["599000-", 599_000, SIZE - 1],
    ["599000-99999999999999999999", 599_000, SIZE - 1],
    ["-10", SIZE - 10, SIZE - 1],
    ["-700000", 0, SIZE - 1],
  ])("bytes=%s", async (range, first, last) => {
    const { bytes, ...answer } = await get({ range: `bytes=${range}`, "if-range": etag });
    expect(answer).toMatchObject({ status: 206, "content-range": `bytes ${first}-${last}/${SIZE}` });
    expect(bytes.equals(firmware.subarray(first, last + 1))).toBe(true);
  });

  test.each(["600000-", "-0", "9-2", "-", "a-b"])("bytes=%s is refused", async (range) => {
    expect(await get({ range: `bytes=${range}` })).toMatchObject({
      status: 416,
      "content-range": `bytes */${SIZE}`,
    });
  });

  test("a download that began with another file is not continued", async () => {
    const { status, bytes } = await get({ range: "bytes=5-", "if-range": '"older"' });
    expect([status, bytes.equals(firmware)]).toEqual([200, true]);
    expect((await get({ range: "bytes=5-", "if-match": '"older"' })).status).toBe(412);
    expect((await get({ "if-none-match": `"older", W/${etag}` })).status).toBe(304);
  });

  test("curl resumes it", async () => {
    const file = `${await scratchFolder()}/pump.bin`;
    writeFileSync(file, firmware.subarray(0, 300_001));
    const headers = Object.entries(login).flatMap((header) => ["-H", header.join(": ")]);
    const curl = await run("curl", ["-sS", "-C", "-", "-o", file, "-w", "%{size_download}", ...headers, url]);
    expect(curl).toMatchObject({ status: 0, stdout: "299999" });
    expect(readFileSync(file).equals(firmware)).toBe(true);
  });
});

test("no Range reaches outside its file", () => {
  const bound = fc.oneof(fc.constant(""), fc.nat(300), fc.bigInt(), fc.string());
  fc.assert(
    fc.property(bound, bound, fc.nat(200), (first, last, size) => {
      const { start, length } = byteRangeOf(`bytes=${first}-${last}`, size) ?? { start: 0, length: size };
      return Number.isInteger(start + length) && start >= 0 && length >= 0 && start + length <= size;
    }),
    { seed: 1 },
  );
});

async function post(url, body, encoding, headers = {}) {
  const response = await fetch(new URL(url, gateway.url), {
    method: "POST",
    body,
    headers: { "content-encoding": encoding, ...headers },
  });
  return `${response.status} ${await response.text()}`;
}

const PACKINGS = [
  ["gzip", gzipSync],
  ["X-GZIP", (text) => Buffer.concat([gzipSync(text.slice(0, 3)), gzipSync(text.slice(3))])],
  ["deflate", deflateSync],
  ["deflate", deflateRawSync],
  ["identity", (text) => text],
  ["UTF-8", (text) => text],
];

const port = await sparePort();
await api.put("/api/chains/echo", chain({ only: ["comment"] }));
await api.put("/api/endpoints/packed", {
  type: "http",
  configuration: { server: `:${port}` },
  routers: [
    {
      params: ["post"],
      from: { path: "/in" },
      to: { path: "echo", wait: true, processors: ["responseToBody"] },
    },
  ],
});
const endpoint = `http://127.0.0.1:${port}/in`;

describe("a packed upload", () => {
  test.each(PACKINGS)("is read on every way in: %s", async (encoding, pack) => {
    const device = await api.createDevice();
    const send = (url, value, headers?) => post(url, pack(JSON.stringify(value)), encoding, headers);
    // The second comes from a known device, which takes a shorter way.
    for (const values of [{ a: 1 }, { b: 2 }])
      expect(await send(`/api/v1/${device.token}/telemetry`, values)).toBe("200 ");
    expect(await send(`${device.data}/timeseries/ANY`, { c: 3 }, signedIn)).toBe("200 ");
    await expect.poll(() => api.latest(device)).toEqual({ a: 1, b: 2, c: 3 });
    expect(await send(endpoint, { d: 4 })).toBe('200 {"d":4}');
  });

  test.each([
    ["gzip", gzipSync(Buffer.alloc(20_000_000, " ")), /^413 .*Unpacked, the body is over the limit/],
    ["deflate", deflateSync(Buffer.alloc(20_000_000, " ")), /^413 .*Unpacked/],
    ["gzip", gzipSync('{"a":1}').subarray(0, -4), /^400 .*not the gzip/],
    ["gzip", '{"a":1}', /^400 .*not the gzip/],
    ["deflate", Buffer.concat([deflateSync('{"a":1}'), deflateSync('{"b":1}')]), /^400 .*bytes follow/],
    ["br", brotliCompressSync('{"a":1}'), /^415 .*br.* is not supported/],
    ["gzip, gzip", gzipSync(gzipSync('{"a":1}')), /^415 /],
  ])("is refused with the cause: %s, case %#", async (encoding, body, answer) => {
    const device = await api.createDevice();
    expect(await post(`/api/v1/${device.token}/telemetry`, body, encoding)).toMatch(answer);
    expect(await post(`${device.data}/timeseries/ANY`, body, encoding, signedIn)).toMatch(answer);
    for (const url of [endpoint, "/api/v1/provision", "/api/auth/login", "/message/any"])
      expect(await post(url, body, encoding), url).toMatch(answer);
    await expect.poll(() => api.diagnostics(device)).toHaveLength(1);
  });

  test("signs in", async () => {
    expect(await post("/api/auth/login", gzipSync(JSON.stringify(ADMIN)), "gzip")).toMatch(/^200 .*token/);
  });

  test("may be a form with a package", async () => {
    async function upload(bytes, pack, encoding = "gzip") {
      const fields = { title: "pump", version: unique("v"), type: "FIRMWARE", deviceProfileId: profile.id };
      const { id } = await api.post("/api/otaPackage", fields);
      const form = new FormData();
      form.set("file", new Blob([bytes]), "pump.bin");
      const encoded = new Response(form);
      const headers = { ...signedIn, "content-type": encoded.headers.get("content-type") };
      return post(
        `/api/otaPackage/${id.id}`,
        pack(Buffer.from(await encoded.arrayBuffer())),
        encoding,
        headers,
      );
    }
    expect(await upload(firmware, gzipSync)).toContain(stored.checksum);
    expect(await upload(Buffer.alloc(5_000_000), gzipSync)).toMatch(/^413 /);
    expect(await upload(firmware, (form) => gzipSync(form).subarray(0, 400_000))).toMatch(
      /^400 .*not the gzip/,
    );
    expect(await upload(firmware.subarray(0, 9), brotliCompressSync, "br")).toMatch(/^415 /);
  });
});

test("gzip without its header is refused with the header's name", async () => {
  const { token } = await api.createDevice();
  expect(await post(`/api/v1/${token}/telemetry`, gzipSync('{"a":1}'), "identity")).toMatch(
    /^400 .*Content-Encoding: gzip/,
  );
});

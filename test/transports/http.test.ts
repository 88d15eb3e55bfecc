import { once } from "node:events";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway({
  env: { TIDEGATE_CONNECT_TIMEOUT_MS: "1000", TIDEGATE_MAX_POINTS: "2" },
});

// A known device's upload passes the router by, unless it comes from a web page.
const WAYS = [{}, { origin: "http://127.0.0.1" }];

async function knownDevice() {
  const device = await gateway.api.createDevice();
  await gateway.upload(device, {});
  return device;
}

test.each([
  ['{"a":1}', 200],
  ["{a:1}", 200],
  ["", 400],
  ['{"a":', 400],
  ['{"a":1,"b":2,"c":3}', 413],
])("%j gets the same answer either way", async (body, status) => {
  const { token } = await knownDevice();
  const [direct, routed] = await Promise.all(
    WAYS.map(async (headers) => {
      const answer = await fetch(`${gateway.url}/api/v1/${token}/telemetry`, {
        method: "POST",
        headers,
        body,
      });
      return [answer.status, answer.headers.get("content-type"), (await answer.text()).replace(/\d{13}/, "")];
    }),
  );
  expect(direct).toEqual(routed);
  expect(direct[0]).toBe(status);
});

test("a body may come in pieces, and one that stops coming is dropped", async () => {
  const device = await knownDevice();
  const begin = (headers, start) => {
    const socket = connect(gateway.ports.http, "127.0.0.1").on("error", () => {});
    cleanUp(() => socket.destroy());
    const lines = Object.entries({ host: "a", "content-length": 7, ...headers }).map((pair) =>
      pair.join(": "),
    );
    socket.write(`POST /api/v1/${device.token}/telemetry HTTP/1.1\r\n${lines.join("\r\n")}\r\n\r\n${start}`);
    return socket.resume();
  };
  const stalled = WAYS.map((headers) => once(begin(headers, '{"a":'), "close"));
  const slow = begin({ expect: "100-continue" }, '{"b"');
  await once(slow, "data");
  slow.write(":2}");
  expect(String(await once(slow, "data"))).toMatch(/^HTTP\/1.1 200/);
  await Promise.all(stalled);
  await expect.poll(() => gateway.api.latest(device)).toEqual({ b: 2 });
});

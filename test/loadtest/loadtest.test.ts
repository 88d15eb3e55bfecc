import { expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { ROOT, run } from "../support/process.js";

const gateway = await startGateway();
const deviceCount = async () =>
  (await gateway.api.get("/api/tenant/devices?pageSize=1&page=0")).totalElements;
const devicesBefore = await deviceCount();

const loadtest = () =>
  run(
    process.execPath,
    [
      `${ROOT}dist/loadtest/main.js`,
      ...["--server", gateway.url, "--mqtt-port", String(gateway.ports.mqtt)],
      ...["--rounds", "1", "--connections", "3", "--messages", "300"],
    ],
    { env: { TIDEGATE_API_KEY: gateway.api.authorization().split(" ")[1] } },
  );

test("the load test measures a running server, and leaves no device behind", async () => {
  const { status, stdout, stderr } = await loadtest();
  expect([status, stderr]).toEqual([0, ""]);
  expect(stdout).toMatch(/^\| Tidegate, your server \| [\d,.]+ /m);
  expect(await gateway.metric("readings_stored_total")).toBe(360);
  expect(await deviceCount()).toBe(devicesBefore);
});

test("it fails when an acknowledged message is not stored", async () => {
  const nodes = [
    {
      id: "filter",
      type: "exprFilter",
      configuration: { expr: 'msgType == "POST_TELEMETRY_REQUEST" && msg.n != 50' },
    },
    { id: "save", type: "saveTimeseries" },
  ];
  const connections = [{ fromId: "filter", toId: "save", type: "True" }];
  await gateway.api.put("/api/chains/lossy", { ruleChain: { root: true }, metadata: { nodes, connections } });
  expect(await loadtest()).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("120 messages acknowledged, but 119 are stored"),
  });
  expect(await deviceCount()).toBe(devicesBefore);
});

import { expect, test } from "vitest";
import { unique } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { createDesk } from "./support/desk.js";
import { startTarget } from "./support/targets.js";

const gateway = await startGateway();
const { api } = gateway;
const target = await startTarget();
const [laptop, sensor, away] = await Promise.all([
  api.createDevice(),
  api.createDevice(),
  api.createDevice(),
]);
const desk = await createDesk({
  tools: [{ name: "Local", type: "probe", autoStart: false, http: { url: target.url, requestTimeout: 60 } }],
});
await desk.start("--server", gateway.mqttUrl, "--token", laptop.token);

/** Sends one reading through `node`, and gives what reads how it left. */
async function through(node, filter = "msg.go == true") {
  const channel = unique("results");
  const tell = (id, text) => ({ id, type: "channelMessage", configuration: { channel, text } });
  await api.put(`/api/channels/${channel}`);
  await api.put("/api/chains/test", {
    ruleChain: { id: "test", root: true },
    metadata: {
      nodes: [
        { id: "only", type: "exprFilter", configuration: { expr: filter } },
        { id: "node", ...node },
        tell("Success", "${data}"),
        tell("Failure", "failed: ${errorMsg}"),
      ],
      connections: [
        { fromId: "only", toId: "node", type: "True" },
        ...["Success", "Failure"].map((type) => ({ fromId: "node", toId: type, type })),
      ],
    },
  });
  await gateway.upload(sensor, { go: true });
  return async () => (await api.get(`/api/channels/${channel}/messages`)).data.map(({ text }) => text);
}

test("probeCheck brings back the result of the server's probe, or of an agent's", async () => {
  await api.put("/api/probes/web", {
    autoStart: false,
    http: { url: target.url, expectStatus: 204, requestTimeout: 60 },
  });
  await expect
    .poll(await through({ type: "probeCheck", configuration: { probe: "web" } }))
    .toEqual([expect.stringMatching(/"ok":false.*not 204/)]);
  await expect
    .poll(await through({ type: "probeCheck", configuration: { probe: "Local", device: laptop.name } }))
    .toEqual([expect.stringContaining('"ok":true')]);
});

test.each([
  [{ device: laptop.name }, 'The agent\'s file declares no tool "Nothing".'],
  [{ device: "nobody" }, 'The device "nobody" was not found.'],
  [{ device: away.name, expiresInSeconds: 1 }, "The command ended as EXPIRED."],
])("serviceAction leaves on Failure with the cause: %#", async (fields, cause) => {
  const node = { type: "serviceAction", configuration: { tool: "Nothing", action: "start", ...fields } };
  await expect.poll(await through(node)).toEqual([`failed: ${cause}`]);
});

test("channelMessage to a device waits until it is shown, and does not answer its own events", async () => {
  const node = {
    type: "channelMessage",
    configuration: { channel: "direct", text: "${msgType}", device: laptop.name },
  };
  await expect
    .poll(await through(node, 'msg.go == true || msg.request?.body?.method == "channelMessage"'))
    .toEqual(['{"shown":true}']);
  expect(desk.notifications()).toEqual([["direct", "POST_TELEMETRY_REQUEST"]]);
  expect(await gateway.sql("SELECT sent_by FROM rpc WHERE method = 'channelMessage'")).toEqual([
    { sent_by: { type: "chain", id: "test", name: "test/node" } },
  ]);
});

test("each change of a server's probe enters the chain", async () => {
  const changes = await through(
    { type: "channelMessage", configuration: { channel: "log" } },
    'msgType startsWith "PROBE_"',
  );
  await api.put("/api/probes/flip", {
    interval: 3600,
    failureThreshold: 1,
    http: { url: target.url, requestTimeout: 60 },
  });
  await expect.poll(changes).toHaveLength(1);
  target.status = 500;
  await api.post("/api/probes/flip/check");
  await expect
    .poll(async () => (await changes()).map((text) => JSON.parse(text)))
    .toMatchObject([
      { probe: "flip", previous: "healthy", status: "failing", error: "The status is 500, not 200." },
      { probe: "flip", previous: "unknown", status: "healthy" },
    ]);
});

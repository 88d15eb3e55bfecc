import { expect, test } from "vitest";
import { isMissed } from "../../dist/loadtest/results.js";
import { onLoopback } from "../../dist/loadtest/servers/corpus.js";
import { cleanUp } from "../support/cleanup.js";
import { launch, ROOT } from "../support/process.js";

test("a load through a chain, and a neighbour, run and check their outcomes", async () => {
  const options = "--only webhook,split --alone --queue embedded --rounds 1 --connections 3 --messages 30";
  const loadtest = launch(process.execPath, [`${ROOT}dist/loadtest/main.js`, ...options.split(" ")]);
  cleanUp(() => loadtest.child.kill("SIGTERM") && loadtest.ended);
  const { status, stdout, stderr } = await loadtest.ended;
  expect([status, stderr]).toEqual([0, ""]);
  expect(stdout).toMatch(/^\| Save, then a webhook \| [\d,.]+ /m);
  expect(stdout).toMatch(/^\| 394 KB .* \| embedded( +\| [*\d,.]+){4}.* One dead letter/m);
}, 240_000);

test("a figure that could not be measured misses its target", () => {
  expect(isMissed({ values: [1, NaN, 1], atMost: 5 })).toBe(true);
  expect(isMissed({ values: [1, 9, 1], atMost: 5 })).toBe(false);
});

test("a public chain keeps no address of its own, or does not run", () => {
  const rewrite = (metadata) => onLoopback(JSON.stringify({ metadata }), { http: 81, mqtt: 82 }).metadata;
  const nodes = [
    { type: "restApiCall", configuration: { restEndpointUrlPattern: "${target}/api" } },
    { type: "org.thingsboard.rule.engine.mqtt.TbMqttNode", configuration: { host: "broker.test", port: 1 } },
    { type: "jsTransform", configuration: { jsScript: "metadata.target = 'https://far.test/x';" } },
  ];
  const rewritten = rewrite({ nodes, endpoints: [{ type: "http" }] });
  expect(rewritten.endpoints).toBeUndefined();
  expect(rewritten.nodes.map(({ configuration }) => configuration)).toEqual([
    { restEndpointUrlPattern: "http://127.0.0.1:81/" },
    { host: "127.0.0.1", port: 82 },
    { jsScript: "metadata.target = 'http://127.0.0.1:81/';" },
  ]);
  expect(() => rewrite({ nodes: [{ type: "dbClient" }] })).toThrow("dbClient");
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { GatewayError } from "../../../core/errors.js";
import { compileChain } from "../../../rule-engine/load/compile.js";
import { NODE_TYPES } from "../../../rule-engine/nodes/index.js";
import { offlineWorkshop } from "../../../rule-engine/offline/workshop.js";
import { ENTITY_CONVERSIONS } from "../../../services/portability/thingsboard/chains/entity-nodes.js";
import { readAnyChains } from "../../../services/portability/thingsboard/chains/files.js";
import { MESSAGE_CONVERSIONS } from "../../../services/portability/thingsboard/chains/message-nodes.js";
import { OUTSIDE_CONVERSIONS } from "../../../services/portability/thingsboard/chains/outside-nodes.js";
import { convertChain } from "../../../services/portability/thingsboard/chains/convert.js";
import { CLI, run } from "../../support/process.js";
import { check } from "../../support/property.js";
import { exported, fileOf } from "./support.js";

const workshop = offlineWorkshop(NODE_TYPES, {});
const conversions = { ...MESSAGE_CONVERSIONS, ...ENTITY_CONVERSIONS, ...OUTSIDE_CONVERSIONS };
const asset = { entityType: "ASSET", entityNamePattern: "Hall", relationType: "In", direction: "FROM" };

test("every conversion names a node that exists", () => {
  expect(Object.values(conversions).filter(([type]) => !NODE_TYPES.has(type))).toEqual([]);
});

test.each([
  ["CheckRelation", { direction: "FROM", entityId: null, entityType: null }, 0, { direction: "TO" }],
  ["CheckRelation", { direction: "FROM" }, 1, { direction: "FROM" }],
  ["CreateRelation", { ...asset, entityCacheExpiration: 300 }, 0, { direction: "TO" }],
  ["DeleteRelation", { ...asset, entityTypePattern: "x" }, 0, { direction: "FROM" }],
  ["GetAttributes", { fetchToData: true }, 0, { fetchTo: "DATA" }],
  [
    "GetCustomerAttribute",
    { attrMapping: { a: "b" }, telemetry: true },
    0,
    { source: "CUSTOMER", dataMapping: { a: "b" }, dataToFetch: "LATEST_TELEMETRY", fetchTo: "METADATA" },
  ],
  [
    "GetOriginatorFields",
    { fieldsMapping: { name: "n" } },
    0,
    { dataToFetch: "FIELDS", dataMapping: { name: "n" } },
  ],
  [
    "GetTenantDetails",
    { detailsList: ["CITY"], addToMetadata: false },
    0,
    { dataMapping: { city: "tenant_city" }, fetchTo: "DATA" },
  ],
  ["CopyKeys", { fromMetadata: true, keys: ["a"] }, 0, { copyFrom: "METADATA" }],
  ["RenameKeys", { renameIn: "METADATA", renameKeysMapping: { a: "b" } }, 2, { renameIn: "METADATA" }],
  [
    "RestApiCall",
    {
      restEndpointUrlPattern: "http://127.0.0.1:1/${a}",
      trimDoubleQuotes: true,
      useSimpleClientHttpFactory: true,
      credentials: { type: "basic", username: "u", password: "p" },
    },
    0,
    { parseToPlainText: true, username: "u", templateSyntax: "thingsboard" },
  ],
  [
    "Mqtt",
    { host: "::1", port: 8883, ssl: true, topicPattern: "t" },
    0,
    { server: "mqtts://[::1]:8883", qos: 1 },
  ],
  [
    "SendEmail",
    {
      useSystemSmtpSettings: false,
      smtpHost: "127.0.0.1",
      smtpPort: "25",
      timeout: 5000,
      tlsVersion: "TLSv1.2",
    },
    0,
    { connectTimeout: 5 },
  ],
  [
    "MsgDelay",
    { periodInSeconds: 5, periodInSecondsPattern: "${x}", useMetadataPeriodInSecondsPatterns: true },
    0,
    { periodInSecondsPattern: "${x}" },
  ],
  [
    "MsgGenerator",
    { jsScript: "return { msg: {} };", originatorType: "RULE_NODE", originatorId: "x", queueName: "Main" },
    2,
    { strict: false },
  ],
  [
    "CreateAlarm",
    {
      scriptLang: "TBEL",
      alarmDetailsBuildTbel: "{a: 1}",
      alarmDetailsBuildJs: "stale(",
      dynamicSeverity: true,
      severity: "${s}",
    },
    0,
    { tbelScript: "{a: 1}" },
  ],
])("%s %j of version %i loads without a warning", async (kind, given, version, expected) => {
  const { definition, notes } = convertChain(exported({ node: [kind, given, version] }), "id");
  expect(definition.metadata.nodes[0].configuration).toMatchObject(expected);
  const { warnings } = await compileChain({ tenantId: "t", definition }, {}, workshop);
  expect([...notes, ...warnings]).toEqual([]);
});

test("any export is converted or refused with a cause", async () => {
  const fields = fc.dictionary(
    fc.constantFrom(
      "direction",
      "credentials",
      "detailsList",
      "queryParams",
      "host",
      "processingSettings",
      "__proto__",
    ),
    fc.jsonValue({ maxDepth: 2 }),
  );
  const documents = fc.tuple(
    fc.constantFrom(...Object.keys(conversions), "constructor"),
    fc.string(),
    fields,
  );
  check(
    fc.property(documents, ([kind, name, configuration]) => {
      try {
        return (
          convertChain(exported({ [name]: [kind, configuration] }), "id").definition.metadata.nodes.length ===
          1
        );
      } catch (error) {
        return error instanceof GatewayError;
      }
    }),
  );
  const broken = exported({ a: ["Ack"] });
  broken.metadata.connections.push({ fromIndex: 0, toIndex: "4", type: "Success" });
  await expect(readAnyChains(Buffer.from(JSON.stringify(broken)), "id")).rejects.toThrow("toIndex is 4");
});

test("rules check names every node that cannot be converted, and rules test runs an export", async () => {
  const bad = await fileOf(
    "bad.json",
    exported({ "To Kafka": ["Kafka"], ok: ["Ack"], Hook: ["RestApiCall", { enableProxy: true }] }),
  );
  const tbelScript = "var sum = 0; foreach (n : msg.list) { sum += n; } sum > 5";
  const good = await fileOf(
    "good.json",
    exported({ "Is large": ["JsFilter", { scriptLang: "TBEL", tbelScript }] }),
  );
  const checked = await run(process.execPath, [CLI, "rules", "check", bad, good]);
  expect(checked.status).toBe(1);
  expect(checked.stdout).toContain(
    'Node "To Kafka": TbKafkaNode is not supported. Node "Hook": proxies are not',
  );
  expect(checked.stdout).toContain("good.json: ok, 1 node");

  const tests = [
    {
      name: "sums",
      message: { data: { list: [2, 4] } },
      expect: { ends: [{ node: "Is large", relation: "True" }] },
    },
  ];
  const tested = await run(process.execPath, [
    CLI,
    "rules",
    "test",
    await fileOf("t.json", { chain: good, tests }),
  ]);
  expect(tested.stdout).toContain("1 passed, 0 failed");
});

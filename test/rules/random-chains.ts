import fc from "fast-check";
import { compare, over, times, under, when } from "../alarms/support.js";
import { chain } from "./support.js";

/* Chains over a small world, in which the messages' `metadata.k` (0 to 3) chooses among names and keys. */

const named = (entityType, entityNamePattern) => ({ entityType, entityNamePattern });
const above = { direction: "TO", maxLevel: 2 };
const cache = (key) => [{ level: "global", key }];
const sum = (from, key, to, result) => [
  "math",
  {
    customFunction: "x + 1",
    arguments: [{ name: "x", type: from, key, defaultValue: 0 }],
    result: { type: to, key: result, addToMetadata: true },
  },
];
const history = (settings) => [
  "fetchTelemetry",
  {
    latestTsKeyNames: ["t", "u"],
    useMetadataIntervalPatterns: true,
    startIntervalPattern: "${from}",
    endIntervalPattern: "${to}",
    ...settings,
  },
];
const lenient = { tellFailureIfAbsent: false, getLatestValueWithTs: true };

const MOVING = [
  ["changeOriginator", { originatorSource: "CUSTOMER" }],
  ["changeOriginator", { originatorSource: "TENANT" }],
  ["changeOriginator", { originatorSource: "RELATED", relationsQuery: above }],
  ["changeOriginator", { originatorSource: "ENTITY", ...named("DEVICE", "device ${k}") }],
  ["changeOriginator", { originatorSource: "ENTITY", ...named("ASSET", "asset ${k}") }],
];

const READING = [
  ["fetchAttributes", { serverAttributeNames: ["limit", "t"], sharedAttributeNames: ["u"], ...lenient }],
  ["fetchAttributes", { serverAttributeNames: ["key${k}"], latestTsKeyNames: ["key${k}"], ...lenient }],
  ["fetchAttributes", { latestTsKeyNames: ["t", "u"], ...lenient }],
  ["fetchAttributes", { latestTsKeyNames: ["t"], deviceRelationsQuery: { direction: "FROM" }, ...lenient }],
  ["fetchEntityData", { source: "CUSTOMER", dataMapping: { limit: "limit", t: "t" } }],
  [
    "fetchEntityData",
    { dataToFetch: "FIELDS", dataMapping: { name: "name", ownerName: "owner", type: "type" } },
  ],
  ["checkRelation", { direction: "TO" }],
  ["profileSwitch", {}],
  ["cacheGet", { keys: cache("key${metadata.k}"), outputMode: 0 }],
  ["cacheGet", { keys: cache("key*"), outputMode: 0 }],
  ["delta", { inputValueKey: "t", useCache: false, tellFailureIfDeltaIsNegative: false }],
  history({ fetchMode: "ALL" }),
  history({ fetchMode: "LAST" }),
  history({ fetchMode: "ALL", aggregation: "AVG" }),
  ["sqlRead", {}],
];

const SAVING = [
  ["saveTimeseries", {}],
  ["saveTimeseries", { skipLatestPersistence: true }],
  ["saveAttributes", { sendAttributesUpdatedNotification: true }],
  ["saveAttributes", { updateAttributesOnlyOnValueChange: true, sendAttributesUpdatedNotification: true }],
  ["saveAttributes", { scope: "SHARED_SCOPE" }],
  ["deleteAttributes", { keys: ["limit", "key${k}"], sendAttributesDeletedNotification: true }],
  sum("ATTRIBUTE", "limit", "ATTRIBUTE", "limit"),
  sum("TIME_SERIES", "t", "TIME_SERIES", "u"),
  sum("TIME_SERIES", "key${k}", "ATTRIBUTE", "key${k}"),
];

const WRITING = [
  ["delta", { inputValueKey: "t", tellFailureIfDeltaIsNegative: false }],
  ["cacheSet", { items: [{ level: "global", key: "key${metadata.k}", value: "${msg.t}" }] }],
  ["cacheDelete", { keys: cache("key${metadata.k}*") }],
  ["createRelation", { direction: "TO", ...named("ASSET", "asset ${k}"), createEntityIfNotExists: true }],
  ["createRelation", { direction: "TO", ...named("ASSET", "asset ${k}"), removeCurrentRelations: true }],
  [
    "createRelation",
    { ...named("DEVICE", "new ${k}"), createEntityIfNotExists: true, changeOriginatorToRelatedEntity: true },
  ],
  ["deleteRelation", { direction: "TO" }],
  ["assignToCustomer", { customerNamePattern: "customer ${k}", createCustomerIfNotExists: true }],
  ["unassignFromCustomer", {}],
  ["sqlWrite", {}],
  ["buffered", {}],
];

/** What these give holds the times of new alarms, or comes later, so nothing follows them. */
const ENDING = [
  [
    "createAlarm",
    { alarmType: "Hot", propagate: true, propagateToOwner: true, jsScript: "return {t: msg.t}" },
  ],
  ["createAlarm", { alarmType: "Kind ${k}", severity: "MINOR" }],
  ["clearAlarm", { alarmType: "Hot" }],
  ["clearAlarm", { alarmType: "Kind ${k}" }],
  ["profileAlarms", {}],
  ["deduplicate", { strategy: "ALL" }],
  ["delay", { delayMs: 1000, overwrite: true }],
  ["messageCount", {}],
  ["channelMessage", { channel: "of ${metadata.k}" }],
];

const RELATIONS = ["Success", "Failure", "True", "False", "Other", "default"];

const oneOf = (...lists) => fc.oneof(...lists.map((list) => fc.constantFrom(...list)));

/** A tree: each node follows an earlier one, whichever way the message left that. */
export const chains = fc
  .array(fc.tuple(oneOf(MOVING, READING, READING, SAVING, SAVING, WRITING, ENDING), fc.nat(3)), {
    minLength: 4,
    maxLength: 12,
    size: "max",
  })
  .map((picks) => {
    const [nodes, edges, open] = [{ start: ["comment", {}] }, [], ["start"]];
    picks.forEach(([node, back], at) => {
      const [id, parent] = [`n${at}`, open.at(-1 - back) ?? "start"];
      nodes[id] = node;
      edges.push(...RELATIONS.map((relation) => `${parent}>${id}:${relation}`));
      if (!ENDING.includes(node)) open.push(id);
    });
    return chain(nodes, edges);
  });

const limit = { sourceType: "CURRENT_DEVICE", sourceAttribute: "limit", inherit: true };
const both = (...rules) => ({
  condition: { condition: rules.flatMap(({ condition }) => condition.condition) },
});

export const ALARM_RULES = [
  {
    alarmType: "Hot",
    createRules: { MAJOR: when(compare("GREATER", 5, limit)), CRITICAL: over(7, times(2)) },
    clearRule: under(3),
    propagate: true,
  },
  {
    alarmType: "Both",
    createRules: { MINOR: both(over(4), over(4, { key: { type: "TIME_SERIES", key: "u" } })) },
    clearRule: under(2),
  },
  {
    alarmType: "Loose",
    createRules: { WARNING: over(6, { key: { type: "ATTRIBUTE", key: "limit" } }) },
    clearRule: under(4, { key: { type: "ATTRIBUTE", key: "limit" } }),
  },
];

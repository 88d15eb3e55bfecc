import { randomUUID } from "node:crypto";

/*
 * Configurations under which each node really does its work, for statements.test.ts. A type without an entry is
 * tried with `{}`. Device n has a customer, an asset above it, an open alarm "Hot", an attribute `limit`, a stored
 * reading `t` and a cached value; `metadata.n` is its number.
 *
 * config     the node's configuration
 * leaves     the relation that every message must leave on; otherwise any but Failure will do
 * writes     a table in which each message must change a row
 * data, fields   (device) => the message's data, and its other fields
 * others, edges  more of the chain; the node under test is "node", and `first` is where messages start
 */

const LOOPBACK = "127.0.0.1:1";
const pass = ["comment", {}];
const pause = ["delay", { delayMs: 1, maxPendingMsgs: 5000 }];
const cases = [{ case: "msg.t > 1", then: "Hot" }];
const cached = [{ level: "global", key: "t/${metadata.n}" }];
const above = { direction: "TO", maxLevel: 3 };
const aboutAlarm = ({ alarm }) => ({ id: { entityType: "ALARM", id: alarm.id } });
const ofAlarm = ({ alarm }) => ({ originator: alarm });
const named = (entityType, entityNamePattern) => ({ entityType, entityNamePattern });
const onAsset = {
  first: "up",
  others: { up: ["changeOriginator", { originatorSource: "RELATED", relationsQuery: above }] },
  edges: ["up>node"],
};
const mail = { from: "a@example.com", to: "b@example.com", subject: "s", body: "b" };
const calculation = (type, key) => ({
  customFunction: "x + 1",
  arguments: [{ name: "x", type, key, attributeScope: "SERVER_SCOPE" }],
  result: { type, key: "sum", attributeScope: "SERVER_SCOPE" },
});

export const SAMPLES = {
  jsFilter: { config: { jsScript: "return msg.t > 1" }, leaves: "True" },
  jsSwitch: { config: { jsScript: "return ['Hot']" } },
  exprFilter: { config: { expr: "msg.t > 1" }, leaves: "True" },
  switch: { config: { cases }, leaves: "Hot" },
  inclusive: { config: { cases }, leaves: "Hot" },
  fieldFilter: { config: { dataNames: ["t"] }, leaves: "True" },
  groupFilter: {
    config: { nodeIds: ["a"] },
    others: { a: ["exprFilter", { expr: "true" }] },
    leaves: "True",
  },
  msgTypeFilter: { config: { messageTypes: ["POST_TELEMETRY_REQUEST"] }, leaves: "True" },
  originatorTypeFilter: { config: { originatorTypes: ["DEVICE"] }, leaves: "True" },
  geofence: {
    config: { perimeterType: "CIRCLE", centerLatitude: 1, centerLongitude: 1, range: 10 },
    data: () => ({ latitude: 1, longitude: 1 }),
    leaves: "True",
  },
  checkRelation: { config: { direction: "TO" }, leaves: "True" },
  checkAlarmStatus: { config: { alarmStatusList: ["ACTIVE_UNACK"] }, data: aboutAlarm, leaves: "True" },
  profileSwitch: { leaves: "default" },

  jsTransform: { config: { jsScript: "return {msg}" } },
  exprTransform: { config: { expr: "msg.t" } },
  metadataTransform: { config: { mapping: { t: "msg.t" } } },
  "text/template": { config: { template: "{{.msg.t}}" } },
  copyKeys: { config: { keys: ["t"] } },
  renameKeys: { config: { renameKeysMapping: { t: "u" } } },
  deleteKeys: { config: { keys: ["t"] } },
  splitArray: { data: () => [1] },
  deduplicate: [
    { writes: "rule_state", leaves: "Success" },
    { config: { strategy: "ALL" }, writes: "rule_state", leaves: "Success" },
  ],
  math: [
    { config: calculation("ATTRIBUTE", "limit"), writes: "attribute" },
    { config: calculation("TIME_SERIES", "t"), writes: "telemetry_latest" },
  ],
  delta: [
    { config: { inputValueKey: "t" }, leaves: "Success", writes: "rule_state" },
    { config: { inputValueKey: "t", useCache: false }, leaves: "Success" },
  ],
  changeOriginator: [
    {},
    { config: { originatorSource: "RELATED", relationsQuery: above } },
    { config: { originatorSource: "ENTITY", ...named("ASSET", "asset ${n}") } },
    { config: { originatorSource: "ALARM_ORIGINATOR" }, fields: ofAlarm },
  ],
  fetchAttributes: { config: { serverAttributeNames: ["limit"], latestTsKeyNames: ["t"] } },
  fetchEntityData: [
    { config: { dataMapping: { limit: "limit" } } },
    { config: { source: "CUSTOMER", dataToFetch: "FIELDS", dataMapping: { title: "customer" } } },
    {
      config: {
        source: "RELATED",
        relationsQuery: above,
        dataToFetch: "LATEST_TELEMETRY",
        dataMapping: { t: "t" },
      },
    },
  ],
  fetchTelemetry: ["NONE", "AVG"].map((aggregation) => ({
    config: { latestTsKeyNames: ["t"], fetchMode: "ALL", aggregation, startInterval: 60, endInterval: 0 },
  })),

  delay: [
    { writes: "queue_inbox", leaves: "Success" },
    { config: { overwrite: true }, writes: "rule_state", leaves: "Success" },
  ],
  generator: { config: { jsScript: "return {msg: {}}" } },
  messageCount: { isSilent: true },
  cacheSet: {
    config: { items: [{ level: "global", key: "new/${metadata.n}", value: "1" }] },
    writes: "rule_state",
  },
  cacheGet: { config: { keys: cached } },
  cacheDelete: { config: { keys: cached }, writes: "rule_state" },
  createAlarm: [
    { config: { propagate: true, propagateToOwner: true }, leaves: "Created", writes: "alarm_entity" },
    {
      config: { alarmType: "Hot", jsScript: "return msg", propagate: true },
      leaves: "Updated",
      writes: "alarm",
    },
    { ...onAsset, leaves: "Created", writes: "alarm" },
    {
      config: { useMessageAlarmData: true },
      isImported: true,
      data: ({ asset }) => ({ type: "Cold", severity: "MINOR", originator: asset }),
      leaves: "Created",
      writes: "alarm",
    },
  ],
  clearAlarm: [
    { config: { alarmType: "Hot", jsScript: "return msg" }, leaves: "Cleared", writes: "alarm" },
    { fields: ofAlarm, leaves: "Cleared", writes: "alarm" },
  ],
  createRelation: [
    { config: { ...named("ASSET", "asset ${n}"), relationType: "Uses" }, writes: "relation" },
    { config: { ...named("TENANT", ""), direction: "TO", removeCurrentRelations: true }, writes: "relation" },
    { config: { ...named("ASSET", "new ${n}"), createEntityIfNotExists: true }, writes: "asset" },
    {
      config: {
        ...named("DEVICE", "new ${n}"),
        createEntityIfNotExists: true,
        changeOriginatorToRelatedEntity: true,
      },
      others: { save: ["saveTimeseries", {}], alarm: ["createAlarm", {}] },
      edges: ["node>save", "save>alarm"],
      data: () => ({ pressure: 99 }),
      writes: "device",
    },
  ],
  deleteRelation: [
    { config: { direction: "TO" }, writes: "relation" },
    {
      config: { direction: "TO", deleteForSingleEntity: true, ...named("ASSET", "asset ${n}") },
      writes: "relation",
    },
  ],
  assignToCustomer: [
    { config: { customerNamePattern: "customer ${n}" } },
    { config: { customerNamePattern: "new ${n}", createCustomerIfNotExists: true }, writes: "customer" },
  ],
  unassignFromCustomer: { writes: "entity" },
  restReply: { fields: () => ({ resume: { waiter: { id: randomUUID() } } }) },

  saveTimeseries: [
    { writes: "telemetry_latest" },
    {
      config: { processingSettings: { type: "DEDUPLICATE", deduplicationIntervalSecs: 60 } },
      writes: "telemetry_latest",
    },
  ],
  saveAttributes: [
    { config: { scope: "SHARED_SCOPE", sendAttributesUpdatedNotification: true }, writes: "attribute" },
    { config: { updateAttributesOnlyOnValueChange: true }, writes: "attribute" },
  ],
  deleteAttributes: {
    config: { keys: ["limit"], sendAttributesDeletedNotification: true },
    writes: "attribute",
  },
  rpcReply: { fields: () => ({ metadata: { requestId: "1" } }) },
  rpcRequest: {
    data: () => ({ method: "go", params: {} }),
    fields: () => ({ metadata: { persistent: "true" } }),
    writes: "rpc",
  },
  profileAlarms: { data: () => ({ pressure: 99 }), leaves: "Alarm Created", writes: "alarm" },

  flow: { config: { targetId: "default" }, writes: "telemetry_latest" },
  output: { config: { label: "Out" } },
  ref: { config: { targetId: "a" }, others: { a: pass } },
  for: { config: { range: "1..1", do: "a" }, others: { a: pause }, leaves: "Success" },
  while: { config: { condition: "false", do: "a" }, others: { a: pass } },
  join: {
    first: "fork",
    others: { fork: ["fork", {}], a: pause },
    edges: ["fork>a", "fork>node", "a>node"],
    leaves: "Success",
    writes: "rule_state",
  },
  groupAction: { config: { nodeIds: ["a"] }, others: { a: pass } },
  fetchNodeOutput: { config: { nodeId: "a" }, first: "a", others: { a: pass }, edges: ["a>node"] },

  restApiCall: { config: { restEndpointUrlPattern: `http://${LOOPBACK}/` } },
  mqttClient: { config: { server: LOOPBACK } },
  sendEmail: { config: { smtpHost: "127.0.0.1", email: mail } },
  toEmail: { config: { fromTemplate: mail.from, toTemplate: mail.to } },
  dbClient: { config: { dsn: `postgres://user@${LOOPBACK}/db`, sql: "SELECT 1" } },
  net: { config: { server: LOOPBACK } },
  integrationDownlink: { config: { integration: "meters" }, writes: "integration_downlink" },

  channelMessage: [
    { config: { channel: "news", channelContext: "${metadata.n}" }, writes: "channel_message" },
    { config: { channel: "of ${metadata.n}" }, writes: "channel" },
    { config: { channel: "news", device: "${metadata.deviceName}" }, writes: "rpc" },
  ],
  probeCheck: [{ config: { probe: "web" } }, { config: { probe: "web", device: "device 0" }, writes: "rpc" }],
  serviceAction: { config: { tool: "web", action: "restart" }, writes: "rpc" },
};

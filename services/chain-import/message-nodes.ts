import { type Conversion, isTrue, noFields, script, type Settings, type Values } from "./settings.js";

const scripted = (type: string, fixed?: Values): Conversion => [
  type,
  (settings) => settings.with({ ...script(settings), ...fixed }),
];

const sided = (type: string, field: string): Conversion => [
  type,
  (settings) => {
    const old = settings.take("fromMetadata");
    const isMetadata = isTrue(old) || old === "METADATA";
    return settings.with({}, { [field]: isMetadata ? "METADATA" : "DATA" });
  },
];

function saveAttributes(settings: Settings): Values {
  const { type = "ON_EVERY_MESSAGE" } = settings.object("processingSettings");
  if (type !== "ON_EVERY_MESSAGE")
    settings.notes.push("processingSettings has no effect: every message is stored.");
  return settings.with({ isTypeChecked: true });
}

function generator(settings: Settings): Values {
  settings.take("queueName");
  const [originatorType, originatorId] = [settings.text("originatorType"), settings.take("originatorId")];
  const isOwn = originatorType === "RULE_NODE" || (!originatorId && originatorType !== "TENANT");
  return settings.with({ ...script(settings), ...(!isOwn && { originatorType, originatorId }) });
}

function delay(settings: Settings): Values {
  const pattern = settings.take("periodInSecondsPattern");
  const periodInSecondsPattern = isTrue(settings.take("useMetadataPeriodInSecondsPatterns"))
    ? pattern
    : undefined;
  return settings.with({ periodInSecondsPattern, templateSyntax: "thingsboard" });
}

function deduplicate(settings: Settings): Values {
  settings.take("maxRetries", "queueName");
  return settings.with();
}

function rpcReply(settings: Settings): Values {
  settings.take("serviceIdMetaDataAttribute");
  return settings.with({
    requestIdKey: settings.text("requestIdMetaDataAttribute") || undefined,
    sessionIdKey: settings.text("sessionIdMetaDataAttribute") || undefined,
  });
}

function pushToCloud({ notes }: Settings): Values {
  notes.push("Nothing is pushed, since this server has no cloud above it. Messages pass on Success.");
  return {};
}

/** They steer ThingsBoard's queues. Here every message is stored before a chain sees it, and keeps its order. */
const PASSING: Conversion = ["comment", noFields];

/** By ThingsBoard's class name, without `Tb` and `Node`. */
export const MESSAGE_CONVERSIONS: Record<string, Conversion> = {
  JsFilter: scripted("jsFilter", { onNonBoolean: "Failure" }),
  JsSwitch: scripted("jsSwitch"),
  TransformMsg: scripted("jsTransform", { numberArraysAreBytes: false }),
  Log: scripted("log"),
  MsgGenerator: ["generator", generator],
  MsgTypeSwitch: ["msgTypeSwitch"],
  MsgTypeFilter: ["msgTypeFilter"],
  OriginatorTypeFilter: ["originatorTypeFilter"],
  OriginatorTypeSwitch: ["originatorTypeSwitch"],
  CheckMessage: [
    "fieldFilter",
    (settings) => settings.with({ dataNames: settings.take("messageNames") }, { checkAllKeys: true }),
  ],
  GpsGeofencingFilter: ["geofence"],
  CopyKeys: sided("copyKeys", "copyFrom"),
  DeleteKeys: sided("deleteKeys", "deleteFrom"),
  RenameKeys: sided("renameKeys", "renameIn"),
  JsonPath: ["jsonPath"],
  SplitArrayMsg: ["splitArray"],
  MsgDeduplication: ["deduplicate", deduplicate],
  MsgDelay: ["delay", delay],
  MsgCount: ["messageCount"],
  MsgTimeseries: ["saveTimeseries", (settings) => settings.with({ isTypeChecked: true })],
  MsgAttributes: ["saveAttributes", saveAttributes],
  MsgDeleteAttributes: ["deleteAttributes", (settings) => settings.with({}, { notifyDevice: false })],
  SendRPCRequest: ["rpcRequest"],
  SendRPCReply: ["rpcReply", rpcReply],
  SendRestApiCallReply: ["restReply", noFields],
  RuleChainInput: [
    "flow",
    (settings) => settings.with({ targetId: settings.text("ruleChainId") || "default", outputsOnly: true }),
  ],
  RuleChainOutput: ["output", noFields],
  MsgPushToCloud: ["comment", pushToCloud],
  Ack: PASSING,
  Checkpoint: PASSING,
  SynchronizationBegin: PASSING,
  SynchronizationEnd: PASSING,
};

import { isJsonObject } from "../../../../core/json/value.js";
import { type Conversion, isTrue, noFields, script, type Settings, type Values } from "./settings.js";

const scripted = (type: string, fixed?: Values): Conversion => [
  type,
  (settings) => settings.with({ ...script(settings), ...fixed }),
];

const sideOf =
  (field: string) =>
  (settings: Settings): Values => {
    const old = settings.take("fromMetadata");
    const isMetadata = isTrue(old) || old === "METADATA";
    return settings.with({}, { [field]: isMetadata ? "METADATA" : "DATA" });
  };

function saveAttributes(settings: Settings): Values {
  const { type = "ON_EVERY_MESSAGE" } = settings.object("processingSettings");
  if (type !== "ON_EVERY_MESSAGE")
    settings.notes.push("processingSettings has no effect: every message is stored.");
  return settings.with({ isTypeChecked: true });
}

function saveTimeseries(settings: Settings): Values {
  const values = settings.with({ isTypeChecked: true });
  const { type, webSockets } = settings.object("processingSettings");
  const isOwnChoice =
    type === "ADVANCED" && isJsonObject(webSockets) && webSockets.type !== "ON_EVERY_MESSAGE";
  if (isOwnChoice)
    settings.notes.push("processingSettings.webSockets has no effect: live views follow what is saved.");
  return values;
}

function renameKeys(settings: Settings): Values {
  const values = sideOf("renameIn")(settings);
  const mapping = settings.object("renameKeysMapping");
  if (Object.values(mapping).some((name) => typeof name === "string" && Object.hasOwn(mapping, name)))
    settings.notes.push(
      "A new name is also an old one. Here each key is renamed once, not again by a later entry.",
    );
  return values;
}

function messageCount(settings: Settings): Values {
  settings.notes.push("The count's key is telemetryPrefix alone, without ThingsBoard's server id after it.");
  return settings.with();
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
  CopyKeys: ["copyKeys", sideOf("copyFrom")],
  DeleteKeys: ["deleteKeys", sideOf("deleteFrom")],
  RenameKeys: ["renameKeys", renameKeys],
  JsonPath: ["jsonPath"],
  SplitArrayMsg: ["splitArray"],
  MsgDeduplication: ["deduplicate", deduplicate],
  MsgDelay: ["delay", delay],
  MsgCount: ["messageCount", messageCount],
  MsgTimeseries: ["saveTimeseries", saveTimeseries],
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

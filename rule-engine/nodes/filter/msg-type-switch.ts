import { z } from "zod";
import { DEFAULT, defineNode } from "../../node.js";

/** Types whose label is their name in words. */
const SPELLED_OUT =
  `ACTIVITY_EVENT INACTIVITY_EVENT CONNECT_EVENT DISCONNECT_EVENT ENTITY_CREATED ENTITY_UPDATED
  ENTITY_DELETED ENTITY_ASSIGNED ENTITY_UNASSIGNED ENTITY_ASSIGNED_FROM_TENANT ENTITY_ASSIGNED_TO_TENANT
  ATTRIBUTES_UPDATED ATTRIBUTES_DELETED TIMESERIES_UPDATED TIMESERIES_DELETED ALARM ALARM_CREATED ALARM_UPDATED
  ALARM_SEVERITY_UPDATED ALARM_ASSIGNED ALARM_UNASSIGNED COMMENT_CREATED COMMENT_UPDATED RPC_QUEUED RPC_SENT
  RPC_DELIVERED RPC_SUCCESSFUL RPC_TIMEOUT RPC_EXPIRED RPC_FAILED RPC_DELETED RELATION_DELETED`.split(/\s+/);

const inWords = (type: string): string =>
  type
    .split("_")
    .map((word) => (word === "RPC" ? word : word.charAt(0) + word.slice(1).toLowerCase()))
    .join(" ");

const LABELS = new Map([
  ...Object.entries({
    POST_TELEMETRY_REQUEST: "Post telemetry",
    POST_ATTRIBUTES_REQUEST: "Post attributes",
    TO_SERVER_RPC_REQUEST: "RPC Request from Device",
    RPC_CALL_FROM_SERVER_TO_DEVICE: "RPC Request to Device",
    ALARM_ACK: "Alarm Acknowledged",
    ALARM_CLEAR: "Alarm Cleared",
    RELATION_ADD_OR_UPDATE: "Relation Added or Updated",
    RELATIONS_DELETED: "All Relations Deleted",
    REST_API_REQUEST: "REST API request",
    OWNER_CHANGED: "Owner changed",
    ADDED_TO_ENTITY_GROUP: "Added to Group",
    REMOVED_FROM_ENTITY_GROUP: "Removed from Group",
    generateReport: "Generate Report",
  }),
  ...SPELLED_OUT.map((type) => [type, inWords(type)] as const),
]);

/** ThingsBoard tells of an alarm that a user posts as of any other entity. */
const AS_ENTITY_EVENT = new Map([
  ["ALARM_CREATED", "ENTITY_CREATED"],
  ["ALARM_UPDATED", "ENTITY_UPDATED"],
  ["ALARM_SEVERITY_UPDATED", "ENTITY_UPDATED"],
]);

export const msgTypeSwitch = defineNode({
  type: "msgTypeSwitch",
  doc: "Routes a message by its type: along the type itself if that has an edge, else along ThingsBoard's label for it.",
  config: z.object({}),
  outputs: {
    "(type)": "The type as it is, such as `POST_TELEMETRY_REQUEST`.",
    "(label)": `One of: ${[...LABELS.values()].join(", ")}.`,
    Default: "Neither has an edge.",
    Other: "The type has no label and no edge, and Default has no edge.",
  },
  isSelfContained: true,
  create(_config, { wired, isImported }) {
    const isWired = (relation: string): boolean => wired.has(relation.toLowerCase());
    const choose = (type: string, label = "Other"): string => [type, label, DEFAULT].find(isWired) ?? label;
    const known = new Map(Array.from(LABELS, ([type, label]) => [type, choose(type, label)]));
    return (message) => {
      const relation = known.get(message.type) ?? choose(message.type, isWired(DEFAULT) ? DEFAULT : "Other");
      const type = isImported && message.metadata.userId ? AS_ENTITY_EVENT.get(message.type) : undefined;
      if (!type || !isWired(inWords(type))) return relation;
      return [
        { relation: inWords(type), message: message.with({ type }) },
        ...(isWired(relation) ? [{ relation }] : []),
      ];
    };
  },
});

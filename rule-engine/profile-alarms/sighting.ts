import { ATTRIBUTE_SCOPES, type AttributeScope } from "../../core/entity.js";
import { isJsonObject, type JsonObject, numberOf } from "../../core/json/value.js";
import { type Message, POST_ATTRIBUTES, POST_TELEMETRY } from "../../core/message.js";
import { isRaisedByNode } from "../../services/entities/events.js";
import { objectIn } from "../nodes/parts/keys.js";

/** The type of the message that comes when a duration runs out or a schedule opens. Stored format. */
export const TIMER = "ALARM_RULE_TIMER";

/** A node that stores it; the event of something that is stored already; or a `profileAlarms` node. */
export type Witness = "save" | "event" | "node";

interface Seen {
  message: Message;
  ts: number;
  witness: Witness;
}

/** Values of a device. */
export type News = Seen & { values: JsonObject } & (
    { type: "TIME_SERIES"; skipLatest?: boolean | undefined } | { type: "ATTRIBUTE"; scope: AttributeScope }
  );

/** Something about a device that its rules must know of. */
export type Sighting =
  News | (Seen & { type: "TIMER" }) | (Seen & { type: "CLEARED_BY_HAND"; alarmType: unknown });

/** The events that follow what was stored past the chains, and others that rules wait for. */
export const EVENTS = new Set([
  "TIMESERIES_UPDATED",
  "ATTRIBUTES_UPDATED",
  "ACTIVITY_EVENT",
  "INACTIVITY_EVENT",
  "CONNECT_EVENT",
  "DISCONNECT_EVENT",
  "ALARM_CLEAR",
  TIMER,
]);

export const readingTime = ({ metadata, ts }: Message): number => Math.round(numberOf(metadata.ts) ?? ts);

/** What an event, or an upload on its way to being stored, says of its device. */
export function sightingsIn(message: Message, witness: Witness): Sighting[] {
  const values = objectIn(message);
  if (!values) return [];
  const seen = { message, ts: message.ts, witness };
  const attributes = (some: JsonObject, usual: AttributeScope = "SERVER_SCOPE"): Sighting[] => {
    const scope = ATTRIBUTE_SCOPES.find((known) => known === message.metadata.scope) ?? usual;
    return [{ ...seen, type: "ATTRIBUTE", scope, values: some }];
  };
  switch (message.type) {
    case POST_TELEMETRY:
      return [{ message, witness, type: "TIME_SERIES", ts: readingTime(message), values }];
    case POST_ATTRIBUTES:
      return attributes(values, "CLIENT_SCOPE");
    case "TIMESERIES_UPDATED":
      return (Array.isArray(values.timeseries) ? values.timeseries : []).flatMap((reading): Sighting[] =>
        isJsonObject(reading) && typeof reading.ts === "number" && isJsonObject(reading.values)
          ? [{ ...seen, type: "TIME_SERIES", ts: reading.ts, values: reading.values }]
          : [],
      );
    case "ATTRIBUTES_UPDATED":
      // What a node saved was seen then.
      return isRaisedByNode(message.id) ? [] : attributes(values);
    case "ACTIVITY_EVENT":
      return attributes(values);
    case "INACTIVITY_EVENT":
      return attributes({ ...values, inactivityAlarmTime: values.lastInactivityAlarmTime ?? null });
    case "CONNECT_EVENT":
      return attributes({ lastConnectTime: values.lastConnectTime ?? null });
    case "DISCONNECT_EVENT":
      return attributes({ lastDisconnectTime: values.lastDisconnectTime ?? null });
    case "ALARM_CLEAR":
      return isRaisedByNode(message.id) ? [] : [{ ...seen, type: "CLEARED_BY_HAND", alarmType: values.type }];
    default:
      return message.type === TIMER ? [{ ...seen, type: "TIMER" }] : [];
  }
}

/** Readings from the future get arrival times of their own, a millisecond apart. */
const SPREAD_MS = 1000;

/** Gives nothing for an item that is no reading. */
type TimeOf<Item> = (item: Item) => number | undefined;

/** An upload's readings stand together and share their arrival. */
export function isOneUpload<Item extends { message: Message }>(
  a: Item,
  b: Item,
  timeOf: TimeOf<Item>,
): boolean {
  const apart = Math.abs(a.message.ts - b.message.ts);
  if (apart > SPREAD_MS || a.message.originator.id !== b.message.originator.id) return false;
  const [first, second] = [timeOf(a), timeOf(b)];
  if (first === undefined || second === undefined) return false;
  return apart === 0 || first > a.message.ts || second > b.message.ts;
}

/** Sorts the readings of each upload by time, in place. */
export function sortUploads<Item extends { message: Message }>(items: Item[], timeOf: TimeOf<Item>): void {
  for (let start = 0, end = 1; end <= items.length; end++) {
    if (end < items.length && isOneUpload(items[end - 1]!, items[end]!, timeOf)) continue;
    if (end - start > 1) {
      const sorted = items.slice(start, end).sort((a, b) => timeOf(a)! - timeOf(b)!);
      for (const [at, item] of sorted.entries()) items[start + at] = item;
    }
    start = end;
  }
}

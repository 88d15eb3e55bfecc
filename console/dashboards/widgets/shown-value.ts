import type { EntityData as EntityRow } from "../../../core/contracts/entities.js";
import { formatTime } from "../../ui/time.js";
import { latestOf } from "./entity-data.js";

/** What the server itself keeps as milliseconds since 1970. */
const TIME_KEYS = new Set([
  "field:createdTime",
  "server:lastActivityTime",
  "server:lastConnectTime",
  "server:lastDisconnectTime",
  "server:inactivityAlarmTime",
]);

export const shownValue = (key: string, value: string): string =>
  TIME_KEYS.has(key) && /^\d{1,15}$/.test(value) ? formatTime(Number(value)) : value;

export function shownLatest(row: EntityRow, key: string): string | undefined {
  const point = latestOf(row, key);
  return point && shownValue(key, point.value);
}

import type { RuleEvent } from "../entities/events.js";
import { type Alarm, alarmJson } from "./alarm.js";

export interface OriginatorNames {
  name?: string | null | undefined;
  label?: string | null | undefined;
  /** The name of its profile. */
  type?: string | null | undefined;
}

export const namedAlarmJson = (alarm: Alarm, { name, label }: OriginatorNames): object =>
  Object.assign(alarmJson(alarm), { originatorName: name ?? null, originatorLabel: label ?? null });

/** A device's alarm has the metadata that the device's own messages have. */
export function alarmEvent(type: string, alarm: Alarm, names: OriginatorNames): RuleEvent {
  const { originator } = alarm;
  return {
    originator,
    type,
    data: namedAlarmJson(alarm, names),
    metadata:
      originator.entityType === "DEVICE"
        ? { deviceName: names.name ?? "", deviceType: names.type ?? "" }
        : {},
  };
}

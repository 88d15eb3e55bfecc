import { useEffect, useEffectEvent, useState } from "react";
import type { LiveFrame, ValuesFrame } from "../../core/contracts/live.js";
import { type LiveCommand, liveSocket } from "./socket.js";
import type { EntityId } from "./types.js";

export interface Reading {
  ts: number;
  value: string;
}

/** Follows `command` while it is defined, starting over when its content or `round` changes. Gives the server's refusal, if any. */
export function useLive<Frame = ValuesFrame>(
  command: LiveCommand | undefined,
  onFrame: (frame: Frame, isFirst: boolean) => void,
  round?: string,
): string | undefined {
  const [refusal, setRefusal] = useState<string>();
  const receive = useEffectEvent((frame: Frame & LiveFrame, isFirst: boolean) => {
    setRefusal(frame.errorCode ? (frame.errorMsg ?? "The subscription was refused.") : undefined);
    if (!frame.errorCode) onFrame(frame, isFirst);
  });
  const text = JSON.stringify(command);
  useEffect(
    () => (text ? liveSocket.subscribe<Frame>(JSON.parse(text) as LiveCommand, receive) : undefined),
    [text, round],
  );
  return refusal;
}

/** An entity's latest telemetry by key; undefined until the server has answered. */
export function useLatest(
  entity: EntityId | undefined,
  keys?: string[],
): { readings: Map<string, Reading> | undefined; refusal: string | undefined } {
  const command = entity && {
    type: "TIMESERIES",
    entityType: entity.entityType,
    entityId: entity.id,
    scope: "LATEST_TELEMETRY",
    keys,
  };
  const subject = JSON.stringify(command);
  const [known, setKnown] = useState<{ subject: string; readings: Map<string, Reading> }>();
  const refusal = useLive(command, ({ data }, isFirst) =>
    setKnown((before) => {
      const readings = new Map(isFirst ? [] : before?.readings);
      for (const [key, points] of Object.entries(data)) {
        for (const [ts, value] of points) {
          if (value === null) readings.delete(key);
          else readings.set(key, { ts, value });
        }
      }
      return { subject, readings };
    }),
  );
  return { readings: known?.subject === subject ? known?.readings : undefined, refusal };
}

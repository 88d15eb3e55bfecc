// What the clients of /api/ws read of its frames.
import type { EntityData } from "./entities.js";
import type { Page } from "./page.js";

export interface LiveFrame {
  cmdId?: number;
  subscriptionId?: number;
  errorCode: number;
  errorMsg: string | null;
}

/** Of TIMESERIES and ATTRIBUTES. Values are text, so they are exact. */
export interface ValuesFrame {
  data: Record<string, [ts: number, value: string | null][]>;
}

export interface EntityFrame {
  data: Page<EntityData> | null;
  update: EntityData[] | null;
}

export interface TailUpdate {
  deviceId: string;
  kind: "TIME_SERIES" | `${"CLIENT" | "SHARED" | "SERVER"}_SCOPE` | "DIAGNOSTIC";
  points: [key: string, ts: number, json: string | null][];
}

export interface TailFrame {
  update: TailUpdate[];
  gap: boolean;
}

import type { MessagePort } from "node:worker_threads";
import type { JsonValue } from "../../core/json/value.js";
import type { Settings } from "../../core/settings.js";
import type { Findings } from "../../platform/observability/health.js";
import type { BusSeat } from "../../platform/threads/bridge.js";
import type { Line } from "../../platform/threads/line.js";
import type { MetricsHost } from "../../platform/threads/metrics.js";
import type { DeviceIdentity } from "../../services/fleet/devices/directory.js";
import type { Presence } from "../../services/fleet/presence/presence.js";
import type { Blame } from "./suspects.js";

/** What a thread has from its birth, when the database may not be up yet. */
export interface ThreadData {
  settings: Settings;
  port: MessagePort;
  pulse: SharedArrayBuffer;
}

/** One thread of a process also keeps the database tidy, and one more serves slow tenants while there are any. */
export type Duty = "queue" | "queue and upkeep" | "slow lane";

/** The one message that sets it to work. */
export interface ThreadStart {
  databaseUrl: string;
  secretKey: string;
  bus: BusSeat;
  duty: Duty;
}

/** What the main thread does for an engine thread. */
export interface MainCalls extends MetricsHost, Pick<Presence, "setConnected" | "setListening"> {
  ready(): void;
  /** Said while dying, where the thread knows better than its pulse. Nobody is at fault without a blame. */
  blame(blame: Blame | undefined): void;
  /** A node's promise does not settle. */
  stuck(seconds: number): void;
  roundTrip(): Promise<void>;
  touch(activity: Map<string, number>): void;
  handleDeviceRequests(method: string): void;
}

export interface ThreadCalls {
  health(): Promise<Findings>;
  readGauge(name: string): Promise<number>;
  answerDevice(method: string, device: DeviceIdentity, params: JsonValue): unknown;
  stop(): Promise<void>;
}

export type LineToMain = Line<MainCalls, ThreadCalls>;

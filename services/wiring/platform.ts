import type { Settings } from "../../core/settings.js";
import type { Bus } from "../../platform/bus.js";
import type { Logger } from "../../platform/log.js";
import type { Metrics } from "../../platform/metrics.js";
import type { Database } from "../../platform/postgres/database.js";
import type { Messaging } from "../../platform/queue/open.js";
import type { QueueWriter } from "../../platform/queue/writer.js";

/** What every service may be built from. */
export interface Platform {
  settings: Settings;
  secretKey: string;
  log: Logger;
  metrics: Metrics;
  database: Database;
  /** Absent when the queue is the journal. */
  redis: Messaging["redis"];
  bus: Bus;
  writer: QueueWriter;
  /** Steps run when the server stops, last added first. */
  teardown: { add(step: () => unknown): void };
}

import type { Settings } from "../core/settings.js";
import type { Bus } from "./bus.js";
import type { Logger } from "./observability/log.js";
import type { Metrics } from "./observability/metrics.js";
import type { Database } from "./postgres/database.js";
import type { Messaging } from "./queue/open.js";
import type { QueueWriter } from "./queue/writer.js";
import type { Tasks } from "./tasks/tasks.js";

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
  tasks: Tasks;
  /** Steps run when the server stops, last added first. */
  teardown: { add(step: () => unknown): void };
}

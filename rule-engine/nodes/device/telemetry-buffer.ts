import type { Message } from "../../../core/message.js";
import type { Connection } from "../../../platform/postgres/database.js";
import { type TelemetryWrite, TelemetryWrites } from "../../../services/data/telemetry/writes.js";
import type { Batch, WriteBuffer } from "../../batch.js";
import { type BatchRules, batchRules } from "../../profile-alarms/batch-rules.js";
import { HISTORY } from "../../reads/history.js";
import { LATEST } from "../../reads/latest.js";
import { noteSaved } from "../../reads/saved-readings.js";
import type { Shelf } from "../../reads/shelf.js";
import { keyLimitOf } from "./key-limit.js";

/** The readings that a batch saves. Later reads and the alarm rules see them. */
class TelemetryBuffer implements WriteBuffer {
  readonly changes = [LATEST, HISTORY];
  private readonly writes: TelemetryWrites;
  private readonly rules: BatchRules;
  private readonly latest: Shelf<unknown>;
  private readonly history: Shelf<unknown>;

  constructor(private readonly batch: Batch) {
    [this.rules, this.latest, this.history] = [
      batch.use(batchRules),
      batch.shelf(LATEST),
      batch.shelf(HISTORY),
    ];
    this.writes = new TelemetryWrites((rows) => {
      const { metrics } = batch.services;
      const stored = metrics.counter("readings_stored", "Telemetry messages stored in history.");
      batch.afterCommit(() => (stored.value += rows));
    }, keyLimitOf(batch));
  }

  /** For the message's originator. The first call for a message may miss, and has then changed nothing. */
  save(message: Message, write: TelemetryWrite): void {
    this.rules.savedReading(message, write);
    const [reading, { id }] = [this.writes.add(write), write.entity];
    if (!write.skipLatest && this.latest.peek(id)) noteSaved(this.batch, id, "latest", reading);
    if (!write.skipHistory && this.history.peek(id)) noteSaved(this.batch, id, "history", reading);
  }

  flush(transaction: Connection): Promise<void> {
    return this.writes.flush(transaction);
  }
}

export const telemetryBuffer = (batch: Batch): TelemetryBuffer => new TelemetryBuffer(batch);

import { z } from "zod";
import { quoted } from "../../../core/errors.js";
import { TelemetryWrites } from "../../../services/telemetry/writes.js";
import type { Batch } from "../../batch.js";
import { valuesToSave } from "../../message-values.js";
import { defineNode, SUCCESS } from "../../node.js";

export const telemetryWrites = (batch: Batch): TelemetryWrites =>
  new TelemetryWrites(batch.services.historyPartitions, (rows) => {
    const stored = batch.services.metrics.counter("readings_stored", "Telemetry messages stored in history.");
    batch.afterCommit(() => (stored.value += rows));
  });

export const saveTimeseries = defineNode({
  type: "saveTimeseries",
  doc: "Stores the message's keys as telemetry of its originator, at `metadata.ts`.",
  config: z.object({}),
  outputs: { Success: "It is stored with this batch.", Failure: "The data is not an object of values." },
  create: () => (message, batch) => {
    const ts = Number(message.metadata.ts ?? message.ts);
    if (!Number.isSafeInteger(ts))
      throw new Error(`metadata.ts is ${quoted(message.metadata.ts ?? "")}, not a time in ms.`);
    batch
      .use(telemetryWrites)
      .add({ entity: message.originator, ts, arrivedAt: message.ts, values: valuesToSave(message) });
    return SUCCESS;
  },
});

import { type Message, POST_TELEMETRY } from "../../../core/message.js";
import type { Batch } from "../../batch.js";
import { valuesToSave } from "../../message-values.js";
import { attributeBuffer, scopeFor } from "./attribute-buffer.js";
import { telemetryBuffer } from "./telemetry-buffer.js";

/** Replays values that were over the limit on keys. Their chain has run, so they are only stored. */
export function storeSurplus(message: Message, batch: Batch): void | Promise<void> {
  const { originator: entity, ts: arrivedAt, metadata } = message;
  return batch.read(() => {
    if (message.type === POST_TELEMETRY) {
      const [ts, ttlSeconds] = [Number(metadata.ts), Number(metadata.TTL ?? 0)];
      batch.use(telemetryBuffer).save(message, { entity, ts, arrivedAt, values: message.data, ttlSeconds });
    } else {
      const [scope, values] = [scopeFor(message, "CLIENT_SCOPE"), valuesToSave(message)];
      batch
        .use(attributeBuffer)
        .change(message, { entity, scope, ts: arrivedAt, values, yieldsToNewer: true });
    }
  });
}

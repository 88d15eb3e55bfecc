import { randomUUID } from "node:crypto";
import { POST_ATTRIBUTES, POST_TELEMETRY } from "../../../core/message.js";
import { type KeyLimit, type Surplus, tooManyKeys } from "../../../services/data/key-limit.js";
import { DEVICES } from "../../../services/entities/types/device.js";
import type { Resume } from "../../../services/rules/chains/resume.js";
import type { Batch } from "../../batch.js";

const ONLY_STORE: Resume = { isSurplus: true };

/** Values over the limit on keys were acknowledged, so they become dead letters. A device also gets a diagnostic. */
export const keyLimitOf = (batch: Batch): KeyLimit => ({
  most: batch.services.settings.maxKeys,
  onSurplus: (surplus) => keep(surplus, batch),
});

async function keep(surplus: Surplus[], batch: Batch): Promise<void> {
  const { settings, diagnostics } = batch.services;
  const firsts = new Map(surplus.toReversed().map((part) => [part.entity.id, part]));
  const devices = await DEVICES.where(batch.connection, "device.id = ANY($1)", [[...firsts.keys()]]);
  const names = new Map(devices.map(({ id, name, type }) => [id, { deviceName: name, deviceType: type }]));
  for (const part of surplus) {
    const { entity, scope, data, ts, arrivedAt, ttlSeconds } = part;
    const { tenantId, entityType, id } = entity;
    const where: Record<string, string> = scope
      ? { scope }
      : { ts: String(ts), ...(ttlSeconds ? { TTL: String(ttlSeconds) } : {}) };
    batch.store.bury({
      message: {
        id: randomUUID(),
        ts: arrivedAt,
        type: scope ? POST_ATTRIBUTES : POST_TELEMETRY,
        originator: { tenantId, entityType, id },
        metadata: { ...names.get(id), ...where },
        dataType: "JSON",
        data,
      },
      resume: ONLY_STORE,
      error: tooManyKeys(part, settings.maxKeys).message,
    });
  }
  for (const device of devices) {
    const { message } = tooManyKeys(firsts.get(device.id)!, settings.maxKeys);
    batch.afterCommit(() =>
      diagnostics.record(device, {
        code: "too_many_keys",
        message: `${message} The values are kept as dead letters.`,
        transport: "chain",
      }),
    );
  }
}

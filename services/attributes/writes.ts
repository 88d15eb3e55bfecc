import type { AttributeScope, EntityRef } from "../../core/entity.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { JsonObject } from "../../core/json/value.js";
import type { Bus } from "../../platform/bus.js";
import { columnsOf, type Sql } from "../../platform/postgres/database.js";
import { SHARED_ATTRIBUTES_CHANGED } from "../downlink/topics.js";
import { holdExisting } from "../entities/existing.js";
import { announceChanges } from "../live/changes.js";

interface Change {
  entity: EntityRef;
  scope: AttributeScope;
  /** A device is told of its shared attributes unless this is false. */
  notifyDevice?: boolean;
}

export interface AttributeWrite extends Change {
  ts: number;
  /** As `storableValues` leaves them. */
  values: JsonObject;
}

export interface AttributeRemoval extends Change {
  keys: string[];
}

interface Row {
  entity: EntityRef;
  id: string;
  tenantId: string;
  scope: AttributeScope;
  key: string;
  ts: number;
  /** Null removes it. */
  value: string | null;
}

/** Gathers attribute changes into few statements. The last change of a key wins. */
export class AttributeWrites {
  private readonly rows = new Map<string, Row>();
  private readonly pushes: NonNullable<typeof SHARED_ATTRIBUTES_CHANGED.payload>[] = [];

  add(write: AttributeWrite): void {
    const { entity, scope, ts, values } = write;
    for (const [key, value] of Object.entries(values)) this.set(entity, scope, key, ts, stringifyJson(value));
    if (isPushed(write) && Object.keys(values).length > 0)
      this.pushes.push({ deviceId: entity.id, updated: stringifyJson(values) });
  }

  remove(removal: AttributeRemoval): void {
    const { entity, scope, keys } = removal;
    for (const key of keys) this.set(entity, scope, key, 0, null);
    if (isPushed(removal) && keys.length > 0) this.pushes.push({ deviceId: entity.id, deleted: keys });
  }

  async flush(transaction: Sql): Promise<void> {
    const rows = [...this.rows.values()];
    if (rows.length === 0) return;
    this.rows.clear();
    const existing = await holdExisting(transaction, new Set(rows.map(({ id }) => id)));
    announceChanges(
      transaction,
      rows,
      ({ entity }) => entity,
      ({ scope, key, ts, value }) => [scope, [key, ts, value]],
    );
    const removed = rows.filter(({ value }) => value === null);
    if (removed.length > 0) {
      await transaction.query(
        "DELETE FROM attribute WHERE (entity_id, scope, key) IN (SELECT * FROM unnest($1::uuid[], $2::text[], $3::text[]))",
        columnsOf(removed, ["id", "scope", "key"]),
      );
    }
    const written = rows.filter(({ id, value }) => value !== null && existing.has(id));
    if (written.length === 0) return;
    // In one order everywhere, so that two writers do not deadlock.
    await transaction.query(
      `INSERT INTO attribute (entity_id, tenant_id, scope, key, last_update_ts, value)
       SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::text[], $5::bigint[], $6::json[]) ORDER BY 1, 3, 4
       ON CONFLICT (entity_id, scope, key) DO UPDATE SET last_update_ts = excluded.last_update_ts, value = excluded.value`,
      columnsOf(written, ["id", "tenantId", "scope", "key", "ts", "value"]),
    );
  }

  /** Call it once the transaction has committed. */
  announce(bus: Bus): void {
    for (const push of this.pushes.splice(0)) bus.publish(SHARED_ATTRIBUTES_CHANGED, push);
  }

  private set(entity: EntityRef, scope: AttributeScope, key: string, ts: number, value: string | null): void {
    const { id, tenantId } = entity;
    this.rows.set(`${id}${scope}${key}`, { entity, id, tenantId, scope, key, ts, value });
  }
}

const isPushed = ({ entity, scope, notifyDevice }: Change): boolean =>
  scope === "SHARED_SCOPE" && entity.entityType === "DEVICE" && notifyDevice !== false;

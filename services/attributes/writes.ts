import type { AttributeScope, EntityRef } from "../../core/entity.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { JsonObject } from "../../core/json/value.js";
import { columnsOf, type Sql } from "../../platform/postgres/database.js";
import { holdExisting } from "../entities/existing.js";

export interface AttributeWrite {
  entity: EntityRef;
  scope: AttributeScope;
  ts: number;
  /** As `storableValues` leaves them. */
  values: JsonObject;
}

interface Row {
  id: string;
  tenantId: string;
  scope: AttributeScope;
  key: string;
  ts: number;
  value: string;
}

/** Gathers attribute writes into one upsert. The last write of a key wins. */
export class AttributeWrites {
  private readonly rows = new Map<string, Row>();

  add({ entity: { id, tenantId }, scope, ts, values }: AttributeWrite): void {
    for (const [key, value] of Object.entries(values)) {
      this.rows.set(`${id}${scope}${key}`, { id, tenantId, scope, key, ts, value: stringifyJson(value) });
    }
  }

  async flush(transaction: Sql): Promise<void> {
    const rows = [...this.rows.values()];
    if (rows.length === 0) return;
    this.rows.clear();
    const existing = await holdExisting(transaction, new Set(rows.map(({ id }) => id)));
    await transaction.query(
      `INSERT INTO attribute (entity_id, tenant_id, scope, key, last_update_ts, value)
       SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::text[], $5::bigint[], $6::json[])
       ON CONFLICT (entity_id, scope, key) DO UPDATE SET last_update_ts = excluded.last_update_ts, value = excluded.value`,
      columnsOf(
        rows.filter(({ id }) => existing.has(id)),
        ["id", "tenantId", "scope", "key", "ts", "value"],
      ),
    );
  }
}

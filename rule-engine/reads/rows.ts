import type { Sql } from "../../platform/postgres/database.js";
import type { Entity } from "../../services/entities/entities.js";
import type { EntityTable } from "../../services/entities/table.js";
import { tableOf } from "../../services/entities/types/index.js";
import { idsOf } from "./entities.js";
import { type Kind, withinBytes } from "./kind.js";

/** What a row takes beside its `details`. */
const ROW_BYTES = 300;

/** Whole rows of a table that has `details`, cut off as `withinBytes` does it. */
export async function selectRows<Row extends Entity>(
  sql: Sql,
  { columns, from, definition: { table, decode } }: EntityTable<Row>,
  { where, values, mostBytes }: { where: string; values: unknown[]; mostBytes: number },
): Promise<{ value: Row; bytes: number }[]> {
  const query = `SELECT ${columns}, octet_length(${table}.details::text) + ${ROW_BYTES} AS bytes FROM ${from} WHERE ${where}`;
  const rows = await sql.query<{ bytes: number; before?: number }>(withinBytes(query, mostBytes), values);
  // oxlint-disable-next-line no-unused-vars -- `before` is only taken out of the row.
  return rows.map(({ bytes, before, ...row }) => ({ value: decode?.(row as never) ?? (row as Row), bytes }));
}

/** Devices and assets, as their events show them. */
export const ROWS: Kind<Entity> = {
  async load(sql, ask) {
    const wanted = { where: "entity.id = ANY($1)", values: [idsOf(ask)], mostBytes: ask.mostBytes };
    const rows = await selectRows(sql, tableOf(ask.owners[0]!.entityType)!, wanted);
    return rows.map(({ value, bytes }) => ({ id: value.id, key: "", value, bytes }));
  },
};

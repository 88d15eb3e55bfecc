import type { AttributeJson } from "../../../core/contracts/data.js";
import type { AttributeScope } from "../../../core/entity.js";
import { parseJson } from "../../../core/json/parse.js";
import type { Sql } from "../../../platform/postgres/database.js";

export type Attribute = AttributeJson & { scope: AttributeScope };

/** What is left out does not narrow the choice. */
export interface AttributeFilter {
  scope?: AttributeScope | undefined;
  keys?: string[] | undefined;
}

export async function readAttributes(
  sql: Sql,
  entityId: string,
  { scope, keys }: AttributeFilter,
): Promise<Attribute[]> {
  const rows = await sql.query<Attribute & { value: string }>(
    `SELECT scope, key, value::text, last_update_ts AS "lastUpdateTs" FROM attribute
     WHERE entity_id = $1 AND ($2::text IS NULL OR scope = $2) AND ($3::text[] IS NULL OR key = ANY($3))
     ORDER BY scope, key`,
    [entityId, scope ?? null, keys ?? null],
  );
  return rows.map((row) => ({ ...row, value: parseJson(row.value) }));
}

export async function attributeKeys(
  sql: Sql,
  entityId: string,
  scope: AttributeScope | undefined,
): Promise<string[]> {
  const rows = await sql.query<{ key: string }>(
    "SELECT DISTINCT key FROM attribute WHERE entity_id = $1 AND ($2::text IS NULL OR scope = $2) ORDER BY key",
    [entityId, scope ?? null],
  );
  return rows.map(({ key }) => key);
}

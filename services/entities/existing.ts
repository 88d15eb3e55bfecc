import type { Sql } from "../../platform/postgres/database.js";

/** Those of `ids` that still exist. They cannot be deleted until the transaction ends. */
export async function holdExisting(transaction: Sql, ids: Iterable<string>): Promise<Set<string>> {
  const rows = await transaction.query<{ id: string }>(
    "SELECT id FROM entity WHERE id = ANY($1) FOR KEY SHARE",
    [[...ids]],
  );
  return new Set(rows.map(({ id }) => id));
}

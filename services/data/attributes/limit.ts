import { stringifyJson } from "../../../core/json/stringify.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { type KeyLimit, keysWithoutRoom, type Surplus, type WantedKey } from "../key-limit.js";
import { nameOf } from "./floors.js";
import type { AttributeChange } from "./writes.js";

/** The changes without the new keys that their entities have no room for. Those go to the limit's handler. */
export async function withinLimit(
  transaction: Sql,
  changes: AttributeChange[],
  limit: KeyLimit,
): Promise<AttributeChange[]> {
  const wanted = new Map<string, WantedKey>();
  for (const change of changes)
    for (const key of "values" in change ? Object.keys(change.values) : []) {
      const named = { id: change.entity.id, scope: change.scope, key };
      wanted.set(nameOf(named), named);
    }
  const refused = new Set(await keysWithoutRoom(transaction, "attribute", [...wanted.values()], limit.most));
  if (refused.size === 0) return changes;
  const surplus: Surplus[] = [];
  const fitting = changes.map((change) => {
    if (!("values" in change)) return change;
    const { entity, scope, ts } = change;
    const isRefused = ([key]: [string, unknown]): boolean =>
      refused.has(wanted.get(nameOf({ id: entity.id, scope, key }))!);
    const entries = Object.entries(change.values);
    const cut = entries.filter(isRefused);
    if (cut.length === 0) return change;
    const data = stringifyJson(Object.fromEntries(cut));
    surplus.push({ entity, scope, keys: cut.map(([key]) => key), data, ts, arrivedAt: ts });
    return { ...change, values: Object.fromEntries(entries.filter((entry) => !isRefused(entry))) };
  });
  await limit.onSurplus(surplus);
  return fitting;
}

import { columnsOf, type Sql } from "../../../platform/postgres/database.js";
import { Overtaken } from "../../../platform/postgres/errors.js";
import type { OwnedEntity } from "../entities.js";
import type { Cause } from "../events.js";
import type { Report } from "../reports.js";
import { COMMON, type Relation, relationEvents, upsertRelations } from "./relations.js";

export interface RelationChange {
  relation: Relation;
  isThere: boolean;
}

/**
 * Adds and removes COMMON relations in a few statements. Each is written as it ends up, and each change keeps
 * its event. The caller knows which are there, and holds their ends.
 */
export class RelationWrites {
  /** Those not yet written, in order. */
  changes: RelationChange[] = [];

  constructor(private readonly report: Report) {}

  add(from: OwnedEntity, to: OwnedEntity, type: string, cause: Cause): Relation {
    const relation = { from, to, type, typeGroup: COMMON, additionalInfo: null, version: 1 };
    this.changes.push({ relation, isThere: true });
    this.report(cause, relationEvents(relation, "RELATION_ADD_OR_UPDATE"));
    return relation;
  }

  remove(relation: Relation, cause: Cause): void {
    this.changes.push({ relation, isThere: false });
    this.report(cause, relationEvents(relation, "RELATION_DELETED"));
  }

  /** Throws `Overtaken` if they were not as the caller knew them. */
  async flush(transaction: Sql): Promise<void> {
    if (this.changes.length === 0) return;
    const [first, last] = [new Map<string, RelationChange>(), new Map<string, RelationChange>()];
    for (const change of this.changes) {
      const { from, to, type } = change.relation;
      const key = from.id + to.id + type;
      if (!first.has(key)) first.set(key, change);
      last.set(key, change);
    }
    this.changes = [];
    // In one order, so that two workers do not wait for each other.
    const keys = [...first.keys()].sort();
    const removed = keys.flatMap((key) => (first.get(key)!.isThere ? [] : first.get(key)!.relation));
    const added = keys.flatMap((key) => (last.get(key)!.isThere ? last.get(key)!.relation : []));
    const removedCount = await deleteEach(transaction, removed);
    const inserted = (await upsertRelations(transaction, added)).filter(({ version }) => version === 1);
    if (removedCount < removed.length || inserted.length < added.length) throw new Overtaken("A relation");
  }
}

async function deleteEach(transaction: Sql, relations: Relation[]): Promise<number> {
  if (relations.length === 0) return 0;
  const deleted = await transaction.query(
    `DELETE FROM relation USING unnest($1::uuid[], $2::uuid[], $3::text[]) given (from_id, to_id, type)
     WHERE (relation.from_id, relation.to_id, type_group, relation.type) = (given.from_id, given.to_id, $4, given.type)
     RETURNING 1`,
    [
      relations.map(({ from }) => from.id),
      relations.map(({ to }) => to.id),
      ...columnsOf(relations, ["type"]),
      COMMON,
    ],
  );
  return deleted.length;
}

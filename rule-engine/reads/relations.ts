import type { EntityRef } from "../../core/entity.js";
import {
  COMMON,
  MOST_RELATIONS,
  type Relation,
  tooManyRelations,
} from "../../services/entities/relations/relations.js";
import {
  farEnd,
  farEnds,
  type RelationSearch,
  searchSteps,
} from "../../services/entities/relations/search.js";
import { relationListsQuery } from "../../services/entities/relations/lists.js";
import type { Batch } from "../batch.js";
import { idsOf } from "./entities.js";
import { type Kind, withinBytes } from "./kind.js";

type Direction = "FROM" | "TO";

/** By `keyOf`, ordered by their ends. The ends' `customerId` may be out of date. */
export const RELATIONS: Kind<Relation[]> = {
  async load(sql, ask) {
    const key = ask.keys![0]!;
    const [direction, typeGroup] = [key.slice(0, key.indexOf("/")), key.slice(key.indexOf("/") + 1)];
    const query = `SELECT id, list, octet_length(list::text) AS bytes FROM (${relationListsQuery(direction as Direction)}) lists`;
    const rows = await sql.query<{ id: string; list: Relation[]; bytes: number }>(
      withinBytes(query, ask.mostBytes),
      [idsOf(ask), typeGroup],
    );
    return rows.map(({ id, list, bytes }) => ({ id, key, value: list, bytes }));
  },
  leadsTo: (list) => list.flatMap(({ from, to }) => [from, to]),
};

const keyOf = (direction: Direction, typeGroup: string): string => `${direction}/${typeGroup}`;

const compareText = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

const compare = (a: Relation, b: Relation): number =>
  compareText(a.from.id, b.from.id) || compareText(a.to.id, b.to.id) || compareText(a.type, b.type);

/** FROM gives those that lead away from the entity. */
export function relationsAt(
  batch: Batch,
  entity: EntityRef,
  direction: Direction,
  typeGroup = COMMON,
): readonly Relation[] {
  const list = batch.shelf(RELATIONS).get(entity, keyOf(direction, typeGroup)) ?? [];
  if (list.length > MOST_RELATIONS) throw tooManyRelations();
  return list;
}

/** As `findRelated`. */
export function relatedTo(batch: Batch, root: EntityRef, search: RelationSearch): EntityRef[] {
  const [steps, typeGroup] = [searchSteps(root, search), search.relationTypeGroup ?? undefined];
  let step = steps.next();
  while (!step.done) {
    const level = step.value.flatMap((entity) => relationsAt(batch, entity, search.direction, typeGroup));
    step = steps.next(step.value.length > 1 ? level.sort(compare) : level);
  }
  return farEnds(step.value, search.direction);
}

/** By halving, since a whole fleet may be added to one entity's list. */
function placeIn(list: Relation[], relation: Relation): number {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (compare(list[middle]!, relation) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Shows later reads a relation that a buffer is going to save or delete. */
export function noteRelation(batch: Batch, relation: Relation, change: "saved" | "deleted"): void {
  for (const [direction, back] of [
    ["FROM", "TO"],
    ["TO", "FROM"],
  ] as const)
    batch
      .shelf(RELATIONS)
      .update(farEnd(relation, back).id, keyOf(direction, relation.typeGroup), (list = []) => {
        const at = placeIn(list, relation);
        const removed = list[at] && compare(list[at], relation) === 0 ? 1 : 0;
        return change === "saved" ? list.toSpliced(at, removed, relation) : list.toSpliced(at, removed);
      });
}

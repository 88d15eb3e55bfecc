import { z } from "zod";
import type { Sql } from "../../../platform/postgres/database.js";
import type { OwnedEntity } from "../entities.js";
import { listRelations, MOST_RELATIONS, type Relation, tooManyRelations } from "./relations.js";

/** ThingsBoard's relations query, as the REST API, entity queries and rule nodes take it. */
export const relationSearch = z.object({
  direction: z.enum(["FROM", "TO"]).default("FROM").describe("FROM follows relations away from the root."),
  maxLevel: z.int().nullish().describe("1 unless given; 0 or less is unlimited."),
  fetchLastLevelOnly: z.boolean().nullish(),
  relationTypeGroup: z.string().max(255).nullish(),
  filters: z
    .array(
      z.object({
        relationType: z.string().nullish(),
        entityTypes: z.array(z.string()).nullish(),
        negate: z.boolean().nullish(),
      }),
    )
    .max(100)
    .nullish()
    .describe("A relation must match one of them, if there are any."),
});

export type RelationSearch = z.output<typeof relationSearch>;

export const farEnd = (relation: Relation, direction: "FROM" | "TO"): OwnedEntity =>
  direction === "FROM" ? relation.to : relation.from;

/** Yields the entities of each level, and is given their relations, so the caller chooses how to read them. */
type Steps<Root, Result> = Generator<(Root | OwnedEntity)[], Result, Relation[]>;

export async function searchRelations(sql: Sql, rootId: string, search: RelationSearch): Promise<Relation[]> {
  const [steps, typeGroup] = [searchSteps({ id: rootId }, search), search.relationTypeGroup ?? undefined];
  let step = steps.next();
  while (!step.done) {
    const ids = step.value.map(({ id }) => id);
    const ends = search.direction === "FROM" ? { fromIds: ids } : { toIds: ids };
    step = steps.next(await listRelations(sql, { ...ends, typeGroup }));
  }
  return step.value;
}

/** Nearest first. As in ThingsBoard, filters choose among what is found and do not limit the walk. */
export function* searchSteps<Root extends { id: string }>(
  root: Root,
  search: RelationSearch,
): Steps<Root, Relation[]> {
  const { direction, fetchLastLevelOnly, filters } = search;
  const levels = yield* walk(root, search);
  const nearEnd = (relation: Relation): string => farEnd(relation, direction === "FROM" ? "TO" : "FROM").id;
  const leadOn = new Set(levels.flat().map(nearEnd));
  const found = levels.flatMap((level, n) =>
    fetchLastLevelOnly && n < levels.length - 1
      ? level.filter((relation) => !leadOn.has(farEnd(relation, direction).id))
      : level,
  );
  if (!filters?.length) return found;
  return found.filter((relation) =>
    filters.some(
      ({ relationType, entityTypes, negate }) =>
        (!relationType || (relationType === relation.type) !== Boolean(negate)) &&
        (!entityTypes?.length || entityTypes.includes(farEnd(relation, direction).entityType)),
    ),
  );
}

/** Each once, in order. */
export function farEnds(relations: Relation[], direction: "FROM" | "TO"): OwnedEntity[] {
  const ends = relations.map((relation) => farEnd(relation, direction));
  return [...new Map(ends.map((entity) => [entity.id, entity])).values()];
}

/** The entities that the search leads to, nearest first. */
export async function findRelated(sql: Sql, rootId: string, search: RelationSearch): Promise<OwnedEntity[]> {
  return farEnds(await searchRelations(sql, rootId, search), search.direction);
}

/** The relations of each level. No entity is left twice, so a cycle ends. */
function* walk<Root extends { id: string }>(
  root: Root,
  { direction, maxLevel }: RelationSearch,
): Steps<Root, Relation[][]> {
  const lastLevel = (maxLevel ?? 1) > 0 ? (maxLevel ?? 1) : Infinity;
  const levels: Relation[][] = [];
  const seen = new Set([root.id]);
  let count = 0;
  for (let entities: (Root | OwnedEntity)[] = [root]; entities.length > 0 && levels.length < lastLevel;) {
    const level = yield entities;
    count += level.length;
    if (count > MOST_RELATIONS) throw tooManyRelations();
    if (level.length > 0) levels.push(level);
    entities = farEnds(level, direction).filter(({ id }) => !seen.has(id));
    for (const { id } of entities) seen.add(id);
  }
  return levels;
}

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

/** Nearest first. As in ThingsBoard, filters choose among what is found and do not limit the walk. */
export async function searchRelations(sql: Sql, rootId: string, search: RelationSearch): Promise<Relation[]> {
  const { direction, fetchLastLevelOnly, filters } = search;
  const levels = await walk(sql, rootId, search);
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

/** The entities that the search leads to, each once, nearest first. */
export async function findRelated(sql: Sql, rootId: string, search: RelationSearch): Promise<OwnedEntity[]> {
  const ends = (await searchRelations(sql, rootId, search)).map((relation) =>
    farEnd(relation, search.direction),
  );
  return [...new Map(ends.map((entity) => [entity.id, entity])).values()];
}

/** The relations of each level. No entity is left twice, so a cycle ends. */
async function walk(
  sql: Sql,
  rootId: string,
  { direction, maxLevel, relationTypeGroup }: RelationSearch,
): Promise<Relation[][]> {
  const lastLevel = (maxLevel ?? 1) > 0 ? (maxLevel ?? 1) : Infinity;
  const typeGroup = relationTypeGroup ?? undefined;
  const levels: Relation[][] = [];
  const seen = new Set([rootId]);
  let count = 0;
  for (let ids = [rootId]; ids.length > 0 && levels.length < lastLevel;) {
    const level = await listRelations(
      sql,
      direction === "FROM" ? { fromIds: ids, typeGroup } : { toIds: ids, typeGroup },
    );
    count += level.length;
    if (count > MOST_RELATIONS) throw tooManyRelations();
    if (level.length > 0) levels.push(level);
    ids = [...new Set(level.map((relation) => farEnd(relation, direction).id))].filter((id) => !seen.has(id));
    for (const id of ids) seen.add(id);
  }
  return levels;
}

import { bareArray, type Sql } from "../../platform/postgres/database.js";
import { COMMON } from "../entities/relations/relations.js";
import type { RelationChange } from "../entities/relations/writes.js";
import type { Alarm } from "./alarm.js";

export interface Propagating {
  alarm: Alarm;
  /** How many of the unwritten changes to relations came before it. */
  seen: number;
}

const LIST = (listed: string): string => `INSERT INTO alarm_entity (entity_id, alarm_id, tenant_id)
  SELECT listed.* FROM (${listed}) listed (entity_id, alarm_id, tenant_id),
    LATERAL (SELECT FROM entity WHERE id = entity_id FOR KEY SHARE) held
  ON CONFLICT DO NOTHING`;

/** Puts alarms in the lists of their originators and of the entities that they propagate to. */
export async function propagate(
  transaction: Sql,
  given: Propagating[],
  changes: RelationChange[],
): Promise<void> {
  if (given.length === 0) return;
  const [entityIds, alarms] = [[] as string[], [] as Alarm[]];
  for (const { alarm } of given) {
    const { originator, propagation, customerId, tenantId } = alarm;
    const owner = propagation.propagateToOwner && (customerId ?? tenantId);
    for (const id of [originator.id, owner, propagation.propagateToTenant && tenantId]) {
      if (!id) continue;
      entityIds.push(id);
      alarms.push(alarm);
    }
  }
  await transaction.query(
    LIST("SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::uuid[])"),
    [entityIds, alarms.map(({ id }) => id), alarms.map(({ tenantId }) => tenantId)].map(bareArray),
  );
  await followRelations(
    transaction,
    given.filter(({ alarm }) => alarm.propagation.propagate),
    changes,
  );
}

/** As in ThingsBoard, the types choose among the relations that are found and do not limit the walk. */
async function followRelations(
  transaction: Sql,
  given: Propagating[],
  changes: RelationChange[],
): Promise<void> {
  if (given.length === 0) return;
  const alarms = given.map(({ alarm: { id, tenantId, originator, propagation }, seen }) => ({
    id,
    tenant_id: tenantId,
    start_id: originator.id,
    types: propagation.propagateRelationTypes,
    seen,
  }));
  const changesTo: Record<string, object[]> = {};
  for (const [at, { relation, isThere }] of changes.entries())
    (changesTo[relation.to.id] ??= []).push({
      from_id: relation.from.id,
      type: relation.type,
      place: at + 1,
      is_there: isThere,
    });
  await transaction.query(
    `WITH RECURSIVE given AS (
       SELECT * FROM json_to_recordset($1) given (id uuid, tenant_id uuid, start_id uuid, types text[], seen int)
     ), above (start_id, seen, id, type) AS (
       SELECT start_id, seen, start_id, NULL::text FROM given
       UNION SELECT start_id, seen, from_id, latest.type FROM above, LATERAL (
         SELECT DISTINCT ON (from_id, type) * FROM (
           SELECT from_id, type, 0 AS place, true AS is_there FROM relation WHERE to_id = above.id AND type_group = $2
           UNION ALL SELECT * FROM jsonb_to_recordset($3::jsonb -> above.id::text)
             changed (from_id uuid, type text, place int, is_there boolean) WHERE place <= seen
         ) known ORDER BY from_id, type, place DESC
       ) latest WHERE is_there
     )
     ${LIST(`SELECT above.id, given.id, tenant_id FROM given JOIN above USING (start_id, seen)
       WHERE type IS NOT NULL AND (cardinality(types) = 0 OR type = ANY(types))`)}`,
    [JSON.stringify(alarms), COMMON, JSON.stringify(changesTo)],
  );
}

export async function unlist(transaction: Sql, alarms: Alarm[]): Promise<void> {
  if (alarms.length === 0) return;
  await transaction.query("DELETE FROM alarm_entity WHERE alarm_id = ANY($1)", [
    bareArray(alarms.map(({ id }) => id)),
  ]);
}

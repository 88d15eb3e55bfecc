import type { Sql } from "../../platform/postgres/database.js";
import { COMMON } from "../entities/relations/relations.js";
import type { Alarm } from "./alarm.js";

/** Puts alarms in the lists of their originators and of the entities that they propagate to, as those are related now. */
export async function propagate(transaction: Sql, given: Alarm | Alarm[]): Promise<void> {
  const alarms = [given].flat().map(({ id, tenantId, customerId, originator, propagation }) => ({
    id,
    tenant_id: tenantId,
    start_id: propagation.propagate ? originator.id : null,
    types: propagation.propagateRelationTypes,
    named: [
      originator.id,
      propagation.propagateToOwner ? (customerId ?? tenantId) : null,
      propagation.propagateToTenant ? tenantId : null,
    ],
  }));
  if (alarms.length === 0) return;
  // As in ThingsBoard, the types choose among the relations that are found and do not limit the walk.
  await transaction.query(
    `WITH RECURSIVE given AS (
       SELECT * FROM json_to_recordset($1) given (id uuid, tenant_id uuid, start_id uuid, types text[], named uuid[])
     ), above (start_id, id, type) AS (
       SELECT to_id, from_id, type FROM relation WHERE to_id = ANY(ARRAY(SELECT start_id FROM given)) AND type_group = $2
       UNION SELECT start_id, from_id, relation.type FROM relation JOIN above ON to_id = above.id WHERE type_group = $2
     ), listed (entity_id, alarm_id, tenant_id) AS (
       SELECT unnest(named), id, tenant_id FROM given
       UNION SELECT above.id, given.id, tenant_id FROM given JOIN above USING (start_id)
       WHERE cardinality(types) = 0 OR type = ANY(types)
     )
     INSERT INTO alarm_entity (entity_id, alarm_id, tenant_id)
     SELECT listed.* FROM listed, LATERAL (SELECT FROM entity WHERE id = entity_id FOR KEY SHARE) held
     ON CONFLICT DO NOTHING`,
    [JSON.stringify(alarms), COMMON],
  );
}

export async function propagateAnew(transaction: Sql, given: Alarm | Alarm[]): Promise<void> {
  const ids = [given].flat().map(({ id }) => id);
  if (ids.length === 0) return;
  await transaction.query("DELETE FROM alarm_entity WHERE alarm_id = ANY($1)", [ids]);
  await propagate(transaction, given);
}

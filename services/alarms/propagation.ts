import type { Sql } from "../../platform/postgres/database.js";
import { COMMON } from "../relations/relations.js";
import type { Alarm } from "./alarm.js";

/** Puts the alarm in the lists of its originator and of the entities that it propagates to, as they are related now. */
export async function propagate(transaction: Sql, alarm: Alarm): Promise<void> {
  const { id, tenantId, customerId, originator, propagation } = alarm;
  const named = [
    originator.id,
    propagation.propagateToOwner ? (customerId ?? tenantId) : null,
    propagation.propagateToTenant ? tenantId : null,
  ];
  // As in ThingsBoard, the types choose among the relations that are found and do not limit the walk.
  await transaction.query(
    `WITH RECURSIVE above (id, type) AS (
       SELECT from_id, type FROM relation WHERE $4 AND to_id = $3 AND type_group = $7
       UNION SELECT from_id, relation.type FROM relation JOIN above ON to_id = above.id WHERE type_group = $7
     )
     INSERT INTO alarm_entity (entity_id, alarm_id, tenant_id)
     SELECT id, $1, $2 FROM entity
     WHERE id = ANY($6::uuid[] || ARRAY(SELECT id FROM above WHERE cardinality($5::text[]) = 0 OR type = ANY($5)))
     FOR KEY SHARE ON CONFLICT DO NOTHING`,
    [id, tenantId, originator.id, propagation.propagate, propagation.propagateRelationTypes, named, COMMON],
  );
}

export async function propagateAnew(transaction: Sql, alarm: Alarm): Promise<void> {
  await transaction.query("DELETE FROM alarm_entity WHERE alarm_id = $1", [alarm.id]);
  await propagate(transaction, alarm);
}

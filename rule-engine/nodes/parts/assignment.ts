import { notFound } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import type { OriginatorNames } from "../../../services/alarms/events.js";
import { describeEntity } from "../../../services/entities/entities.js";
import { ACCESS_CHANGED } from "../../../services/entities/events.js";
import { assignableTable } from "../../../services/fleet/assignment-writes.js";
import type { Batch } from "../../batch.js";
import { entityWrites } from "../../effects/entities.js";
import { SUCCESS } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { activeAlarms, assigneeIn } from "../../reads/alarms.js";
import { customerRef, ENTITIES, entityOf, fieldsOf } from "../../reads/entities.js";
import { ROWS } from "../../reads/rows.js";
import { causeOf } from "./changes.js";

/** With null, the originator goes back to the tenant. It reads through the batch. */
export function assignOriginator(message: Message, batch: Batch, customerId: string | null): string {
  const { originator } = message;
  const { tenantId, entityType, id } = originator;
  assignableTable(originator);
  const entity = entityOf(batch, originator);
  // The usual case, which needs no more reads and no locks.
  if (entity?.customerId === customerId) return SUCCESS;
  const before = entity && batch.shelf(ROWS).get(originator);
  if (!before) throw notFound(describeEntity(entityType, id));
  const concerned = customerId ?? before.customerId;
  if (concerned === null || before.customerId === customerId) return SUCCESS;
  const title = fieldsOf(batch, customerRef(tenantId, concerned), ["name"])?.name;
  if (title == null) throw notFound(describeEntity("CUSTOMER", concerned));
  batch.use(batchRules).judgePending();
  const active = [...activeAlarms(batch, originator).values()].map((alarm) => ({
    alarm,
    assignee: assigneeIn(batch, alarm),
  }));

  const [{ alarms, assignments }, cause] = [batch.use(entityWrites), causeOf(message)];
  for (const { alarm, assignee } of active) {
    alarms.move(alarm, customerId, assignee, { names: before as OriginatorNames, cause });
    batch.shelf(ENTITIES).update(alarm.id, "", (known) => known && { ...known, customerId });
  }
  const after = assignments.change(before, { id: concerned, title }, customerId !== null, cause);
  batch.connection.publish(ACCESS_CHANGED, { tenantId, entityId: id });
  batch.shelf(ROWS).set(id, "", after);
  batch.shelf(ENTITIES).set(id, "", { ...entity, customerId, version: after.version });
  return SUCCESS;
}

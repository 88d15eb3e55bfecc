import type { EntityRef } from "../../core/entity.js";
import type { Alarm } from "../../services/alarms/alarm.js";
import { AlarmWrites, type Changed, type Raised } from "../../services/alarms/writes.js";
import type { RelationWrites } from "../../services/entities/relations/writes.js";
import type { Report } from "../../services/entities/reports.js";
import type { Batch } from "../batch.js";
import { ACTIVE_ALARMS, ALARMS_BY_ID } from "../reads/alarms.js";
import type { Shelf } from "../reads/shelf.js";

/** Shows each change to the batch's later reads. Ask for the originator's `activeAlarms` first; then nothing misses. */
export class BatchAlarms extends AlarmWrites {
  private readonly active: Shelf<Map<string, Alarm>>;
  private readonly byId: Shelf<Alarm>;

  constructor(batch: Batch, report: Report, relations: RelationWrites) {
    super(report, relations);
    this.active = batch.shelf(ACTIVE_ALARMS);
    this.byId = batch.shelf(ALARMS_BY_ID);
  }

  override create(originator: EntityRef, fields: Raised): Alarm {
    return this.show(super.create(originator, fields));
  }

  override change(before: Alarm, fields: Changed): Alarm {
    return this.show(super.change(before, fields));
  }

  private show(alarm: Alarm): Alarm {
    const { originator, type } = alarm;
    let active = this.active.get(originator);
    if (!active) this.active.set(originator.id, "", (active = new Map<string, Alarm>()));
    if (alarm.clearTs) active.delete(type);
    else active.set(type, alarm);
    this.byId.set(alarm.tenantId, alarm.id, alarm);
    return alarm;
  }
}

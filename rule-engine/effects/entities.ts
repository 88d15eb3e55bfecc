import type { Connection } from "../../platform/postgres/database.js";
import { RelationWrites } from "../../services/entities/relations/writes.js";
import type { Report } from "../../services/entities/reports.js";
import { AssignmentWrites } from "../../services/fleet/assignment-writes.js";
import { NewEntities } from "../../services/fleet/new-entities.js";
import type { Batch, WriteBuffer } from "../batch.js";
import { ENTITIES, FIELDS, NAMES } from "../reads/entities.js";
import { RELATIONS } from "../reads/relations.js";
import { ROWS } from "../reads/rows.js";
import { BatchAlarms } from "./alarms.js";

/** What a batch does to entities. It is one buffer, since each part depends on those that are written before it. */
class EntityWrites implements WriteBuffer {
  readonly stage = "entities";
  readonly changes = [ENTITIES, FIELDS, NAMES, ROWS, RELATIONS];
  readonly report: Report;
  readonly created: NewEntities;
  readonly assignments: AssignmentWrites;
  readonly alarms: BatchAlarms;
  readonly relations: RelationWrites;

  constructor(batch: Batch) {
    this.report = ({ isQuiet }, events) => {
      if (!isQuiet) batch.raise(events.map((event) => Object.assign(event, { isNode: true })));
    };
    this.created = new NewEntities(this.report);
    this.assignments = new AssignmentWrites(this.report);
    this.relations = new RelationWrites(this.report);
    this.alarms = new BatchAlarms(batch, this.report, this.relations);
  }

  async flush(transaction: Connection): Promise<void> {
    // Alarms go before relations: each propagates along the relations of its own moment.
    for (const writes of [this.created, this.assignments, this.alarms, this.relations])
      await writes.flush(transaction);
  }
}

export const entityWrites = (batch: Batch): EntityWrites => new EntityWrites(batch);

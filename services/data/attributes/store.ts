import type { AttributeScope, EntityRef } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import type { JsonObject } from "../../../core/json/value.js";
import { storableValues } from "../../../core/payload/values.js";
import type { Database } from "../../../platform/postgres/database.js";
import { BY_SERVER, type Cause, type RuleEvent } from "../../entities/events.js";
import type { KeyLimit } from "../key-limit.js";
import { AttributeWrites } from "./writes.js";
import { Change } from "../../entities/change.js";

/** Changes attributes at once, past the queue. The device and the rule chain are told. */
export class AttributeStore {
  constructor(
    private readonly database: Database,
    private readonly keyLimit: KeyLimit,
  ) {}

  async save(entity: EntityRef, scope: AttributeScope, sent: JsonObject, cause = BY_SERVER): Promise<void> {
    const values = storableValues(sent, false, (_code, problem) => {
      throw invalid(problem.replace("was skipped", "cannot be stored"));
    });
    if (Object.keys(values).length === 0)
      throw invalid("There is no attribute to save.", "Send an object of values that are not null.");
    const writes = new AttributeWrites(this.keyLimit);
    writes.add({ entity, scope, ts: Date.now(), values });
    await this.commit(
      writes,
      {
        originator: entity,
        type: "ATTRIBUTES_UPDATED",
        data: values,
        metadata: { scope },
      },
      cause,
    );
  }

  async remove(entity: EntityRef, scope: AttributeScope, keys: string[], cause = BY_SERVER): Promise<void> {
    const writes = new AttributeWrites();
    writes.remove({ entity, scope, keys, ts: Date.now() });
    const data = { attributes: keys };
    await this.commit(
      writes,
      {
        originator: entity,
        type: "ATTRIBUTES_DELETED",
        data,
        metadata: { scope },
      },
      cause,
    );
  }

  private commit(writes: AttributeWrites, event: RuleEvent, cause: Cause): Promise<void> {
    return Change.commit(this.database, cause, async (change) => {
      await writes.flush(change);
      await change.report([event]);
    });
  }
}

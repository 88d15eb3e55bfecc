import type { OwnedEntity } from "../../services/entities/entities.js";
import type { Cause } from "../../services/entities/events.js";
import type { Relation } from "../../services/entities/relations/relations.js";
import type { Batch } from "../batch.js";
import { noteRelation } from "../reads/relations.js";
import { entityWrites } from "./entities.js";

/** For one that `relationsAt` does not have. */
export function addRelation(
  batch: Batch,
  from: OwnedEntity,
  to: OwnedEntity,
  type: string,
  cause: Cause,
): void {
  noteRelation(batch, batch.use(entityWrites).relations.add(from, to, type, cause), "saved");
}

/** For one that `relationsAt` gave. */
export function removeRelation(batch: Batch, relation: Relation, cause: Cause): void {
  batch.use(entityWrites).relations.remove(relation, cause);
  noteRelation(batch, relation, "deleted");
}

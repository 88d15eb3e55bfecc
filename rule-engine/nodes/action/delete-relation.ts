import { z } from "zod";
import { farEnd } from "../../../services/entities/relations/search.js";
import { removeRelation } from "../../effects/relations.js";
import { defineNode, SUCCESS } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { reading } from "../../reads/reading.js";
import { relationsAt } from "../../reads/relations.js";
import { causeOf } from "../parts/changes.js";
import { entityByName, namedEntityFields, nameField } from "../parts/entities.js";
import { relationFields } from "../parts/relations.js";

export const deleteRelation = defineNode({
  type: "deleteRelation",
  doc: "Deletes the originator's relations of one type and direction.",
  config: z.object({
    ...relationFields,
    deleteForSingleEntity: z.boolean().default(false).describe("Only the one with the entity named below."),
    ...namedEntityFields,
  }),
  outputs: { Success: "They are gone, or there were none.", Failure: "The entity was not found." },
  create(config) {
    const find = config.deleteForSingleEntity ? entityByName(config) : undefined;
    const [{ direction }, typeOf] = [config, nameField("relationType", config.relationType)];
    return reading((message, batch) => {
      const [other, type] = [find?.(batch, message), typeOf(message)];
      const unwanted = relationsAt(batch, message.originator, direction).filter(
        (relation) => relation.type === type && (!other || farEnd(relation, direction).id === other.id),
      );
      if (unwanted.length > 0) batch.use(batchRules).judgePending();
      for (const relation of unwanted) removeRelation(batch, relation, causeOf(message));
      return SUCCESS;
    });
  },
});

import { z } from "zod";
import { deleteRelations } from "../../../services/entities/relations/relations.js";
import { defineNode, SUCCESS } from "../../node.js";
import { causeOf } from "../parts/changes.js";
import { namedEntity, namedEntityFields, nameField } from "../parts/entities.js";
import { relationFields, relationsOf } from "../parts/relations.js";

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
    const find = config.deleteForSingleEntity ? namedEntity(config) : undefined;
    const typeOf = nameField("relationType", config.relationType);
    return async (message, batch) => {
      const other = await find?.(batch.transaction, message);
      const filter = relationsOf(message.originator.id, config.direction, typeOf(message), other?.id);
      await deleteRelations(batch.transaction, filter, causeOf(message));
      return SUCCESS;
    };
  },
});

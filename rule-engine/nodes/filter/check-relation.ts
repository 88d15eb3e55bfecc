import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { listRelations } from "../../../services/entities/relations/relations.js";
import { defineNode, verdict } from "../../node.js";
import { nameField } from "../parts/entities.js";
import { relationFields, relationsOf } from "../parts/relations.js";

export const checkRelation = defineNode({
  type: "checkRelation",
  doc: "Checks whether the originator has a relation.",
  config: z.object({
    ...relationFields,
    checkForSingleEntity: z.boolean().default(false).describe("Only a relation with `entityId` counts."),
    entityId: z.guid().optional().describe("The other entity."),
  }),
  outputs: { True: "It has.", False: "It has not." },
  create({ direction, relationType, checkForSingleEntity, entityId }) {
    if (checkForSingleEntity && !entityId) throw invalid("entityId: is required.");
    const typeOf = nameField("relationType", relationType);
    const otherId = checkForSingleEntity ? entityId : undefined;
    return async (message, { transaction }) => {
      const filter = relationsOf(message.originator.id, direction, typeOf(message), otherId);
      return verdict((await listRelations(transaction, filter)).length > 0);
    };
  },
});

import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { farEnd } from "../../../services/entities/relations/search.js";
import { defineNode, verdict } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { relationsAt } from "../../reads/relations.js";
import { nameField } from "../parts/entities.js";
import { relationFields } from "../parts/relations.js";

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
    const otherId = checkForSingleEntity ? entityId?.toLowerCase() : undefined;
    return reading((message, batch) => {
      const type = typeOf(message);
      return verdict(
        relationsAt(batch, message.originator, direction).some(
          (relation) => relation.type === type && (!otherId || farEnd(relation, direction).id === otherId),
        ),
      );
    });
  },
});

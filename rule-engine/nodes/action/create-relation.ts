import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import { notFound } from "../../../core/errors.js";
import { farEnd } from "../../../services/entities/relations/search.js";
import { createEntity } from "../../effects/creation.js";
import { addRelation, removeRelation } from "../../effects/relations.js";
import { defineNode, succeed, SUCCESS } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { entityOf } from "../../reads/entities.js";
import { reading } from "../../reads/reading.js";
import { relationsAt } from "../../reads/relations.js";
import { causeOf } from "../parts/changes.js";
import { entityByName, namedEntityFields, nameField } from "../parts/entities.js";
import { relationFields } from "../parts/relations.js";

const CREATABLE = ["DEVICE", "ASSET", "CUSTOMER"] as const;

export const createRelation = defineNode({
  type: "createRelation",
  doc: "Relates the originator to an entity that is found by name.",
  config: z.object({
    ...relationFields,
    ...namedEntityFields,
    createEntityIfNotExists: z
      .boolean()
      .default(false)
      .describe("Create a missing device, asset or customer."),
    entityTypePattern: z.string().default("").describe("The profile of a new device or asset."),
    removeCurrentRelations: z
      .boolean()
      .default(false)
      .describe("Delete the originator's other relations of this type and direction."),
    changeOriginatorToRelatedEntity: z
      .boolean()
      .default(false)
      .describe("Go on as the other entity's message."),
  }),
  outputs: { Success: "The relation exists.", Failure: "The entity was not found." },
  create(config) {
    const { direction, entityTypePattern } = config;
    const [find, typeOf] = [entityByName(config), nameField("relationType", config.relationType)];
    const entityType = CREATABLE.find((type) => config.createEntityIfNotExists && type === config.entityType);
    const hasProfile = entityTypePattern && entityType !== "CUSTOMER";
    const profileOf = hasProfile ? nameField("entityTypePattern", entityTypePattern) : undefined;
    return reading((message, batch) => {
      const [{ originator }, type, cause] = [message, typeOf(message), causeOf(message)];
      const current = relationsAt(batch, originator, direction).filter((relation) => relation.type === type);
      const near = entityOf(batch, originator);
      batch.use(batchRules).judgePending();
      const create =
        entityType &&
        ((name: string): EntityRef =>
          createEntity(
            batch,
            { tenantId: originator.tenantId, entityType, name, profile: profileOf?.(message) },
            cause,
          ));
      const other = find(batch, message, create);
      const far = entityOf(batch, other);
      if (!near || !far) throw notFound("One end of the relation, in the tenant of the other,");

      const others = current.filter((relation) => farEnd(relation, direction).id !== other.id);
      if (config.removeCurrentRelations)
        for (const relation of others) removeRelation(batch, relation, cause);
      // Saving one that is there would drop its additionalInfo.
      if (others.length === current.length) {
        const [from, to] = direction === "FROM" ? [near, far] : [far, near];
        addRelation(batch, from, to, type, cause);
      }
      return config.changeOriginatorToRelatedEntity ? succeed(message.with({ originator: other })) : SUCCESS;
    });
  },
});

import { z } from "zod";
import type { EntityType } from "../../../core/entity.js";
import { ensureAsset } from "../../../services/fleet/assets/assets.js";
import { ensureCustomer } from "../../../services/accounts/customers/customers.js";
import type { Cause } from "../../../services/entities/events.js";
import {
  deleteRelations,
  listRelations,
  saveRelation,
} from "../../../services/entities/relations/relations.js";
import { farEnd } from "../../../services/entities/relations/search.js";
import type { Batch } from "../../batch.js";
import { defineNode, succeed, SUCCESS } from "../../node.js";
import { causeOf } from "../parts/changes.js";
import { type Create, namedEntity, namedEntityFields, nameField } from "../parts/entities.js";
import { relationFields, relationsOf } from "../parts/relations.js";

function creators(
  { transaction, services }: Batch,
  tenantId: string,
  profile: () => string | undefined,
  cause: Cause,
): Partial<Record<EntityType, Create>> {
  return {
    DEVICE: (name) => services.devices.insert(transaction, { tenantId, name, type: profile() }, cause),
    ASSET: (name) => ensureAsset(transaction, tenantId, { name, type: profile() }, cause),
    CUSTOMER: (title) => ensureCustomer(transaction, tenantId, title, cause),
  };
}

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
    const { direction, entityType, entityTypePattern } = config;
    const [find, typeOf] = [namedEntity(config), nameField("relationType", config.relationType)];
    const profileOf = entityTypePattern ? nameField("entityTypePattern", entityTypePattern) : undefined;
    return async (message, batch) => {
      const [{ originator }, { transaction }] = [message, batch];
      const [type, cause] = [typeOf(message), causeOf(message)];
      const create =
        config.createEntityIfNotExists && entityType
          ? creators(batch, originator.tenantId, () => profileOf?.(message), cause)[entityType]
          : undefined;
      const other = await find(transaction, message, create);
      const only = config.removeCurrentRelations ? undefined : other.id;
      const current = await listRelations(transaction, relationsOf(originator.id, direction, type, only));
      const ends = current.map((relation) => farEnd(relation, direction).id);
      for (const id of ends.filter((end) => end !== other.id))
        await deleteRelations(transaction, relationsOf(originator.id, direction, type, id), cause);
      // Saving one that is there would drop its additionalInfo.
      if (!ends.includes(other.id)) {
        const [from, to] = direction === "FROM" ? [originator, other] : [other, originator];
        await saveRelation(transaction, { from, to, type }, cause);
      }
      return config.changeOriginatorToRelatedEntity ? succeed(message.with({ originator: other })) : SUCCESS;
    };
  },
});

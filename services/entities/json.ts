import { NULL_UUID } from "../../core/entity.js";
import type { EntityJson } from "../../core/contracts/entities.js";
import type { Entity } from "./entities.js";

export const entityId = <Type extends string>(
  entityType: Type,
  id: string | null,
): { entityType: Type; id: string } => ({
  entityType,
  id: id ?? NULL_UUID,
});

/** The fields that every entity's JSON starts with. */
export function entityJson(entity: Entity): Omit<EntityJson, "name"> {
  return {
    id: entityId(entity.entityType, entity.id),
    createdTime: entity.createdTime,
    tenantId: entityId("TENANT", entity.tenantId),
    version: entity.version,
  };
}

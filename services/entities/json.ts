import { NULL_UUID } from "../../core/entity.js";
import type { Entity } from "./entities.js";

export const entityId = (entityType: string, id: string | null): { entityType: string; id: string } => ({
  entityType,
  id: id ?? NULL_UUID,
});

/** The fields that every entity's JSON starts with. */
export function entityJson(entity: Entity): object {
  return {
    id: entityId(entity.entityType, entity.id),
    createdTime: entity.createdTime,
    tenantId: entityId("TENANT", entity.tenantId),
    version: entity.version,
  };
}

/** The text fields that tenants and customers share. */
export const CONTACT_FIELDS = [
  "email",
  "phone",
  "country",
  "state",
  "city",
  "address",
  "address2",
  "zip",
] as const;

/** A tenant or a customer. */
export interface Party extends Entity {
  title: string;
  /** The contact fields and `additionalInfo`. */
  details: Record<string, unknown>;
}

export function partyJson(party: Party): object {
  return {
    ...Object.fromEntries(CONTACT_FIELDS.map((field) => [field, null])),
    additionalInfo: null,
    ...party.details,
    ...entityJson(party),
    title: party.title,
    name: party.title,
  };
}

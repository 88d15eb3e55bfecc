import type { z } from "zod";
import { type EntityType, NULL_UUID } from "../../../core/entity.js";
import { CONTACT_FIELDS } from "../../../services/entities/json.js";
import type { SaveTarget } from "../../../services/entities/table.js";
import type { Call } from "../../route.js";
import { jsonObject, name, optionalText, savedEntity } from "../../schemas.js";

export type AnyCall = Call<unknown, unknown, unknown>;

type IdField = { id: string } | null | undefined;

/** A tenant or a customer. */
export const partyBody = savedEntity.extend({
  title: name,
  ...Object.fromEntries(CONTACT_FIELDS.map((field) => [field, optionalText])),
  additionalInfo: jsonObject.nullish(),
});

/** ThingsBoard has an id for "none". */
export const givenId = (field: IdField): string | undefined =>
  field?.id === NULL_UUID ? undefined : field?.id;

/** The entity that the body replaces, which the caller may change, or else the owner of a new one. */
export async function saveTarget(
  { user, authorize }: AnyCall,
  entityType: EntityType,
  body: z.output<typeof savedEntity> & { customerId?: IdField },
): Promise<SaveTarget> {
  if (body.id)
    return { ...(await authorize({ entityType, id: body.id.id }, "write")), version: body.version };
  const customerId = givenId(body.customerId) ?? user.customerId;
  if (customerId) await authorize({ entityType: "CUSTOMER", id: customerId });
  return { tenantId: user.tenantId, customerId };
}

import { z } from "zod";
import { type EntityType, NULL_UUID } from "../../../core/entity.js";
import { CONTACT_FIELDS } from "../../../core/contracts/accounts.js";
import type { SaveTarget } from "../../../services/entities/table.js";
import type { Call } from "../../route.js";
import { idField, jsonObject, name, optionalText, savedEntity, upperCase } from "../../schemas.js";

export type AnyCall = Call<unknown, unknown, unknown>;

type IdField = { id: string } | null | undefined;

/** A tenant or a customer. */
export const partyBody = savedEntity.extend({
  title: name,
  ...Object.fromEntries(CONTACT_FIELDS.map((field) => [field, optionalText])),
  additionalInfo: jsonObject.nullish(),
});

/** A device or an asset. */
export const ownedBody = savedEntity.extend({
  name,
  type: z.string().trim().max(255).nullish(),
  label: optionalText,
  customerId: idField.nullish(),
});

export const conflictQuery = z.object({
  nameConflictPolicy: upperCase(["FAIL", "UNIQUIFY"]).default("FAIL"),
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

interface Owned {
  customerId: string | null;
  /** The name of its profile. */
  type: string;
}

/** Saving a device or an asset does not move it to a customer, and its profile's id wins over `type`. */
export function warnOfFixedFields(
  { warn }: AnyCall,
  body: { customerId?: IdField; type?: string | null | undefined },
  saved: Owned,
  before?: Owned,
): void {
  if (before && body.customerId && (givenId(body.customerId) ?? null) !== saved.customerId)
    warn('The field "customerId" was ignored. Use the routes under /api/customer to assign and unassign.');
  // A client that changes the profile's id sends the old type along.
  if (body.type && body.type !== saved.type && body.type !== before?.type)
    warn(`The field "type" was ignored, since a profile's id is given too. Leave that out.`);
}

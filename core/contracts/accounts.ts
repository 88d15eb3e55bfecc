import { z } from "zod";
import { bool, EntityId, extended, int, named, namedObject, text, textOrNull, time, uuid } from "./common.js";
import { EntityJson, freeFields } from "./entities.js";

export const AUTHORITIES = ["SYS_ADMIN", "TENANT_ADMIN", "CUSTOMER_USER"] as const;
export type Authority = (typeof AUTHORITIES)[number];

const contact = z.object({
  email: textOrNull,
  phone: textOrNull,
  country: textOrNull,
  state: textOrNull,
  city: textOrNull,
  address: textOrNull,
  address2: textOrNull,
  zip: textOrNull,
});

/** The text fields that tenants and customers share. */
export const CONTACT_FIELDS = contact.keyof().options;

/** A customer, and all but two fields of a tenant. */
export const PartyJson = extended("Customer", EntityJson, {
  ...contact.shape,
  title: text,
  additionalInfo: freeFields.nullable(),
});
export type PartyJson = z.infer<typeof PartyJson>;

export const TenantJson = extended("Tenant", PartyJson, {
  region: textOrNull,
  tenantProfileId: z.object({ entityType: z.literal("TENANT_PROFILE"), id: uuid }).nullable(),
});
export type TenantJson = z.infer<typeof TenantJson>;

export const UserJson = extended("User", EntityJson, {
  customerId: EntityId,
  email: text,
  authority: z.enum(AUTHORITIES),
  firstName: textOrNull,
  lastName: textOrNull,
  phone: textOrNull,
  additionalInfo: z.looseObject({ userActivated: bool, userCredentialsEnabled: bool }),
});
export type UserJson = z.infer<typeof UserJson>;

export const TokenPair = named("TokenPair", z.object({ token: text, refreshToken: text }));
export type TokenPair = z.infer<typeof TokenPair>;

export const ActivationLink = namedObject("ActivationLink", { value: text, ttlMs: int });
export type ActivationLink = z.infer<typeof ActivationLink>;

export const ApiKeyJson = namedObject("ApiKey", {
  id: z.object({ entityType: z.literal("API_KEY"), id: uuid }),
  tenantId: EntityId,
  userId: EntityId,
  createdTime: time,
  description: text,
  enabled: bool,
  expirationTime: time.describe("In milliseconds since 1970; 0 is never."),
  expired: bool,
  value: text.optional().describe("Only in the answer that creates the key."),
  warnings: EntityJson.shape.warnings,
});
export type ApiKeyJson = z.infer<typeof ApiKeyJson>;

import { CONTACT_FIELDS, PartyJson, TenantJson } from "../../../core/contracts/accounts.js";
import type { Entity } from "../entities.js";
import { entityJson } from "../json.js";
import { defineEntity, detailFields } from "../table.js";
import { titledFields } from "./shared-fields.js";

/** A tenant or a customer. */
export interface Party extends Entity {
  title: string;
  /** The contact fields and `additionalInfo`. */
  details: Record<string, unknown>;
}

const NO_CONTACT = Object.fromEntries(CONTACT_FIELDS.map((field) => [field, null])) as Record<
  (typeof CONTACT_FIELDS)[number],
  null
>;

export function partyJson(party: Party): PartyJson {
  return {
    ...NO_CONTACT,
    additionalInfo: null,
    ...party.details,
    ...entityJson(party),
    title: party.title,
    name: party.title,
  };
}

export const CUSTOMERS = defineEntity({
  entityType: "CUSTOMER",
  table: "customer",
  columns: "title, details",
  nameColumn: "title",
  uniqueName: "customer_name_unique",
  sortable: { name: "title", title: "title", ...detailFields("customer", CONTACT_FIELDS) },
  fields: titledFields("customer", CONTACT_FIELDS),
  access: { customerUsers: "readOwn" },
  json: PartyJson,
  toJson: partyJson,
});

export const tenantJson = (tenant: Party): TenantJson => ({
  region: "Global",
  tenantProfileId: null,
  ...partyJson(tenant),
});

export const TENANTS = defineEntity({
  entityType: "TENANT",
  table: "tenant",
  columns: "title, details",
  nameColumn: "title",
  sortable: { name: "title", title: "title", ...detailFields("tenant", [...CONTACT_FIELDS, "region"]) },
  fields: titledFields("tenant", [...CONTACT_FIELDS, "region"]),
  lacksTenantColumn: true,
  access: { customerUsers: "readOwn", isOpenToSystem: true },
  json: TenantJson,
  toJson: tenantJson,
});

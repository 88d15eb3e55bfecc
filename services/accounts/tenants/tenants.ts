import type { EntityRef } from "../../../core/entity.js";
import { notFound } from "../../../core/errors.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { CONTACT_FIELDS, type Party, partyJson } from "../../entities/json.js";
import { detailFields, EntityTable } from "../../entities/table.js";

export const tenantJson = (tenant: Party): object => ({
  region: "Global",
  tenantProfileId: null,
  ...partyJson(tenant),
});

export const TENANTS = new EntityTable<Party>({
  entityType: "TENANT",
  table: "tenant",
  columns: "title, details",
  nameColumn: "title",
  sortable: { title: "title", ...detailFields("tenant", [...CONTACT_FIELDS, "region"]) },
  toJson: tenantJson,
});

/** The tenant that the first migration creates, so that a single user never meets the concept. */
export async function defaultTenant(sql: Sql): Promise<EntityRef> {
  const [tenant] = await sql.query<{ id: string }>("SELECT id FROM tenant WHERE is_default");
  if (!tenant) throw notFound("The default tenant");
  return { tenantId: tenant.id, entityType: "TENANT", id: tenant.id };
}

import type { EntityRef } from "../../../core/entity.js";
import { notFound } from "../../../core/errors.js";
import type { Sql } from "../../../platform/postgres/database.js";

export { tenantJson, TENANTS } from "../../entities/types/party.js";

/** The tenant that the first migration creates, so that a single user never meets the concept. */
export async function defaultTenant(sql: Sql): Promise<EntityRef> {
  const [tenant] = await sql.query<{ id: string }>("SELECT id FROM tenant WHERE is_default");
  if (!tenant) throw notFound("The default tenant");
  return { tenantId: tenant.id, entityType: "TENANT", id: tenant.id };
}

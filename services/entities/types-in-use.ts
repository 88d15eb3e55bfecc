import type { Subtype } from "../../core/contracts/fleet.js";
import type { Sql } from "../../platform/postgres/database.js";
import { entityId } from "./json.js";

/** ThingsBoard's subtypes: the names of the profiles that an owner's devices or assets have. */
export async function typesInUse(
  sql: Sql,
  entityType: Subtype["entityType"],
  { tenantId, customerId }: { tenantId: string; customerId: string | null },
): Promise<Subtype[]> {
  const table = entityType.toLowerCase();
  const rows = await sql.query<{ name: string }>(
    `SELECT name FROM ${table}_profile profile WHERE tenant_id = $1 AND EXISTS (
       SELECT FROM ${table} member JOIN entity ON entity.id = member.id
       WHERE member.profile_id = profile.id AND ($2::uuid IS NULL OR entity.customer_id = $2))
     ORDER BY name`,
    [tenantId, customerId],
  );
  return rows.map(({ name }) => ({ tenantId: entityId("TENANT", tenantId), entityType, type: name }));
}

import { ENTITY_TYPES } from "../../../core/entity.js";
import type { Sql } from "../../../platform/postgres/database.js";
import type { OwnedEntity } from "../../entities/entities.js";
import type { EntityAccess } from "../../entities/table.js";
import { accessTo } from "../../entities/types/index.js";
import type { User } from "./users.js";

/** Knows all but what `isSharedWith` has to look up. */
export function mayUse(user: User, { id, entityType, tenantId, customerId }: OwnedEntity): boolean {
  if (id === user.id) return true;
  const { isOpenToSystem = false, customerUsers } = accessTo(entityType);
  if (user.authority === "SYS_ADMIN") return isOpenToSystem && customerId === null;
  if (tenantId !== user.tenantId) return false;
  if (user.authority === "TENANT_ADMIN") return true;
  return (
    user.customerId !== null && (customerUsers === "readAll" || [id, customerId].includes(user.customerId))
  );
}

export async function isSharedWith(sql: Sql, { customerId }: User, entity: OwnedEntity): Promise<boolean> {
  const condition = accessTo(entity.entityType).sharedWith?.replaceAll("?", () => "$2");
  if (!condition || customerId === null) return false;
  const rows = await sql.query(`SELECT FROM entity WHERE id = $1 AND ${condition}`, [entity.id, customerId]);
  return rows.length > 0;
}

/** Of an entity that the user may use. */
export const mayChange = (user: User, { id, entityType }: OwnedEntity): boolean =>
  user.authority !== "CUSTOMER_USER" || id === user.id || accessTo(entityType).customerUsers === "changeOwn";

const hasAccess = (test: (access: EntityAccess) => unknown): string =>
  `entity.type IN ('${ENTITY_TYPES.filter((type) => test(accessTo(type))).join("', '")}')`;

/** `mayUse` or `isSharedWith`, as a condition on `entity`. `bind` gives the placeholder for a value. */
export function visibleTo(user: User, bind: (value: unknown) => string): string {
  if (user.authority === "SYS_ADMIN")
    return `${hasAccess(({ isOpenToSystem }) => isOpenToSystem)} AND entity.customer_id IS NULL`;
  const inTenant = `entity.tenant_id = ${bind(user.tenantId)}`;
  if (user.authority === "TENANT_ADMIN") return inTenant;
  const customer = bind(user.customerId);
  const ways = [
    "entity.customer_id = ? OR entity.id = ?",
    hasAccess(({ customerUsers }) => customerUsers === "readAll"),
    ...ENTITY_TYPES.flatMap((type) => accessTo(type).sharedWith ?? []),
  ];
  return `${inTenant} AND (${ways.join(" OR ").replaceAll("?", () => customer)})`;
}

import type { ReactNode } from "react";
import { Link } from "wouter";
import type { EntityId, EntityType } from "../api/types.js";
import { useUser } from "../shell/user.js";

const PAGES: Partial<Record<EntityType, string>> = {
  DEVICE: "/devices",
  ASSET: "/assets",
  CUSTOMER: "/customers",
};

export const pageOf = ({ entityType, id }: EntityId): string => `${PAGES[entityType]}/${id}`;

/** A link, if the entity has a page that the user may open. */
export function EntityLink({ id, name }: { id: EntityId; name: string | null }): ReactNode {
  const isHidden = useUser().authority !== "TENANT_ADMIN" && id.entityType === "CUSTOMER";
  return PAGES[id.entityType] && !isHidden ? <Link href={pageOf(id)}>{name ?? id.id}</Link> : (name ?? id.id);
}

/** The list's path under which the user sees all of their devices or assets. */
export function useOwnerPath(): string {
  const { authority, customerId } = useUser();
  return authority === "CUSTOMER_USER" ? `/api/customer/${customerId.id}` : "/api/tenant";
}

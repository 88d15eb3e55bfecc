import type { IncomingHttpHeaders } from "node:http";
import type { EntityType } from "../core/entity.js";
import { GatewayError, notFound } from "../core/errors.js";
import { isSharedWith } from "../services/dashboards/dashboards.js";
import { describeEntity, type Entity, findEntity, type OwnedEntity } from "../services/entities/entities.js";
import type { Services } from "../services/services.js";
import type { Authority, User } from "../services/accounts/users/users.js";
import type { EntityId, Intent } from "./route.js";

export const forbidden = (problem: string): GatewayError => new GatewayError("forbidden", { problem });

const SHARED_WITH_CUSTOMERS: EntityType[] = ["DEVICE_PROFILE", "ASSET_PROFILE"];
const CHANGED_BY_CUSTOMERS: EntityType[] = ["DEVICE", "ASSET", "ALARM"];

/** The scheme, in lower case, and the secret that a request signs in with. */
export function credentialsOf(headers: IncomingHttpHeaders): { scheme: string; secret: string } {
  const [, scheme, secret] =
    /^(Bearer|ApiKey) +(\S+)\s*$/i.exec(String(headers["x-authorization"] ?? headers.authorization)) ?? [];
  if (!scheme || !secret) {
    throw new GatewayError("unauthenticated", {
      problem: "The request is not signed in.",
      fix: 'Send the header "X-Authorization: Bearer <token>" or "X-Authorization: ApiKey <key>".',
    });
  }
  return { scheme: scheme.toLowerCase(), secret };
}

/** The user behind a request, if they have one of `authorities`. */
export async function authenticate(
  services: Services,
  headers: IncomingHttpHeaders,
  authorities: readonly Authority[],
): Promise<User> {
  const { scheme, secret } = credentialsOf(headers);
  const user = await (scheme === "bearer" ? services.logins : services.apiKeys).userOf(secret);
  if (!authorities.includes(user.authority))
    throw forbidden(`This needs the authority ${authorities.join(" or ")}.`);
  return user;
}

/** The entity, if `user` may use it. */
export async function authorize(
  services: Services,
  user: User,
  { entityType, id }: EntityId,
  intent: Intent = "read",
): Promise<Entity> {
  const entity = await findEntity(services.database, entityType, id);
  // As in ThingsBoard, another tenant's device does not exist.
  if (!entity || (entityType === "DEVICE" && entity.tenantId !== user.tenantId))
    throw notFound(describeEntity(entityType, id));
  const isShared =
    entityType === "DASHBOARD" &&
    user.customerId !== null &&
    (await isSharedWith(services.database, id, user.customerId));
  // Without its id: the caller may have reached it by a name, a key or a command.
  const name = describeEntity(entityType, "in question");
  if (!isShared && !mayUse(user, entity)) throw forbidden(`${name} is not yours.`);
  if (intent === "write" && !mayChange(user, entity)) throw forbidden(`${name} is not yours to change.`);
  return entity;
}

/** Knows all but the dashboards that are shared with a customer. `visibleTo` says the same in SQL. */
export function mayUse(user: User, entity: OwnedEntity): boolean {
  if (entity.id === user.id) return true;
  switch (user.authority) {
    case "SYS_ADMIN":
      return entity.entityType === "TENANT" || (entity.entityType === "USER" && entity.customerId === null);
    case "TENANT_ADMIN":
      return entity.tenantId === user.tenantId;
    case "CUSTOMER_USER":
      if (entity.tenantId !== user.tenantId || user.customerId === null) return false;
      return (
        SHARED_WITH_CUSTOMERS.includes(entity.entityType) ||
        [entity.id, entity.customerId].includes(user.customerId)
      );
  }
}

/** Of an entity that the user may use. */
function mayChange(user: User, { id, entityType }: OwnedEntity): boolean {
  return user.authority !== "CUSTOMER_USER" || id === user.id || CHANGED_BY_CUSTOMERS.includes(entityType);
}

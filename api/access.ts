import type { IncomingHttpHeaders } from "node:http";
import { GatewayError, notFound } from "../core/errors.js";
import { describeEntity, type Entity, findEntity } from "../services/entities/entities.js";
import type { Services } from "../services/services.js";
import type { Authority, User } from "../services/users/users.js";
import type { EntityId } from "./route.js";

export const forbidden = (problem: string): GatewayError => new GatewayError("forbidden", { problem });

/** The user behind a request, if they have one of `authorities`. */
export async function authenticate(
  services: Services,
  headers: IncomingHttpHeaders,
  authorities: readonly Authority[],
): Promise<User> {
  const [, scheme, secret] =
    /^(Bearer|ApiKey) +(\S+)\s*$/i.exec(String(headers["x-authorization"] ?? headers.authorization)) ?? [];
  if (!scheme || !secret) {
    throw new GatewayError("unauthenticated", {
      problem: "The request is not signed in.",
      fix: 'Send the header "X-Authorization: Bearer <token>" or "X-Authorization: ApiKey <key>".',
    });
  }
  const user = await (scheme.toLowerCase() === "bearer" ? services.logins : services.apiKeys).userOf(secret);
  if (!authorities.includes(user.authority))
    throw forbidden(`This needs the authority ${authorities.join(" or ")}.`);
  return user;
}

/** The entity, if `user` may use it. */
export async function authorize(
  services: Services,
  user: User,
  { entityType, id }: EntityId,
): Promise<Entity> {
  const entity = await findEntity(services.database, entityType, id);
  // As in ThingsBoard, another tenant's device does not exist.
  if (!entity || (entityType === "DEVICE" && entity.tenantId !== user.tenantId))
    throw notFound(describeEntity(entityType, id));
  if (!mayUse(user, entity)) throw forbidden(`${describeEntity(entityType, id)} is not yours.`);
  return entity;
}

export function mayUse(user: User, entity: Entity): boolean {
  if (entity.id === user.id) return true;
  switch (user.authority) {
    case "SYS_ADMIN":
      return entity.entityType === "TENANT" || (entity.entityType === "USER" && entity.customerId === null);
    case "TENANT_ADMIN":
      return entity.tenantId === user.tenantId;
    case "CUSTOMER_USER":
      if (entity.tenantId !== user.tenantId || user.customerId === null) return false;
      return (
        entity.entityType === "DEVICE_PROFILE" || [entity.id, entity.customerId].includes(user.customerId)
      );
  }
}

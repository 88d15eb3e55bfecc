import type { IncomingHttpHeaders } from "node:http";
import { GatewayError, notFound } from "../core/errors.js";
import { describeEntity, type Entity, findEntity } from "../services/entities/entities.js";
import type { Services } from "../services/services.js";
import type { Authority, User } from "../services/accounts/users/users.js";
import type { EntityId, Intent } from "./route.js";
import { isSharedWith, mayChange, mayUse } from "../services/accounts/users/visibility.js";
import { accessTo } from "../services/entities/types/index.js";

export const forbidden = (problem: string): GatewayError => new GatewayError("forbidden", { problem });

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

/** Asks on the connections for logins, since the tenant is not known yet. */
export const userOf = (services: Services, kind: "logins" | "apiKeys", secret: string): Promise<User> =>
  services.database.within({}, () => services[kind].userOf(secret));

/** The user behind a request, if they have one of `authorities`. */
export async function authenticate(
  services: Services,
  headers: IncomingHttpHeaders,
  authorities: readonly Authority[],
): Promise<User> {
  const { scheme, secret } = credentialsOf(headers);
  const user = await userOf(services, scheme === "bearer" ? "logins" : "apiKeys", secret);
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
  if (!entity || (accessTo(entityType).isHidden && entity.tenantId !== user.tenantId))
    throw notFound(describeEntity(entityType, id));
  // Without its id: the caller may have reached it by a name, a key or a command.
  const name = describeEntity(entityType, "in question");
  if (!mayUse(user, entity) && !(await isSharedWith(services.database, user, entity)))
    throw forbidden(`${name} is not yours.`);
  if (intent === "write" && !mayChange(user, entity)) throw forbidden(`${name} is not yours to change.`);
  return entity;
}

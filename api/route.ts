import type { FastifyReply, FastifyRequest } from "fastify";
import type { z } from "zod";
import type { EntityType } from "../core/entity.js";
import type { StreamedText } from "../platform/http/answers.js";
import type { Entity } from "../services/entities/entities.js";
import type { Services } from "../services/services.js";
import type { Authority, User } from "../services/accounts/users/users.js";

export const SYSTEM: readonly Authority[] = ["SYS_ADMIN"];
export const SYSTEM_OR_TENANT: readonly Authority[] = ["SYS_ADMIN", "TENANT_ADMIN"];
export const TENANT: readonly Authority[] = ["TENANT_ADMIN"];
export const TENANT_OR_CUSTOMER: readonly Authority[] = ["TENANT_ADMIN", "CUSTOMER_USER"];
export const ANY_USER: readonly Authority[] = ["SYS_ADMIN", "TENANT_ADMIN", "CUSTOMER_USER"];

export interface EntityId {
  entityType: EntityType;
  id: string;
}

/** Customer users may read more than they may change. */
export type Intent = "read" | "write";

export interface Input<Params, Query, Body> {
  params: Params;
  query: Query;
  body: Body;
}

export interface Call<Params, Query, Body> extends Input<Params, Query, Body> {
  services: Services;
  /** Throws on a public route. */
  readonly user: User;
  /** What `target` named, which the user may use. Throws on a route without one. */
  readonly entity: Entity;
  /** The same check, for further entities that the request names. The intent is "read" unless given. */
  authorize: (entity: EntityId, intent?: Intent) => Promise<Entity>;
  /** Tells the caller of something that the request asked for in vain. */
  warn: (text: string) => void;
  request: FastifyRequest;
  reply: FastifyReply;
}

/** JSON of a schema (`optional()` if the body may be empty), an empty 200, or a 303 or a file that `handle` sends itself. */
export type Response = z.ZodType | "nothing" | "redirect" | { file: readonly string[] };

type Result<Declared> =
  Declared extends z.ZodType<infer Json> ? Json | StreamedText : Declared extends "nothing" ? void : unknown;

export interface Route<
  Params = unknown,
  Query = unknown,
  Body = unknown,
  Declared extends Response = Response,
> {
  method: "GET" | "POST" | "PUT" | "DELETE";
  /** With aliases, if it has any. */
  url: string | string[];
  summary: string;
  /** Who may call it. */
  access: "public" | readonly Authority[];
  /**
   * A "read", as any GET is, changes nothing: it is cancelled when its client goes away. The statements of
   * "long" work, as any DELETE is, are not held to the usual deadline.
   */
  work?: "read" | "long";
  params?: z.ZodType<Params>;
  query?: z.ZodType<Query>;
  /** Numbers in it are plain; use `exactBody` for a device's values. */
  body?: z.ZodType<Body>;
  /** For /docs, where the route reads its body itself. */
  bodyExample?: unknown;
  /** For /docs, where the body is a form with a file in this field. */
  fileField?: string;
  /** The entity that the route is about. The caller must be allowed to read it for GET, else to change it. */
  target?(input: NoInfer<Input<Params, Query, Body>>): EntityId;
  /** What a success answers, from core/contracts. The compiler and the tests hold `handle` to it; the server does not. */
  response: Declared;
  handle(call: Call<Params, Query, Body>): NoInfer<Result<Declared> | Promise<Result<Declared>>>;
}

/** By the heading that they have in docs/reference/routes.md. */
export type RouteGroups = Record<string, Route[]>;

export function defineRoute<Params, Query, Body, Declared extends Response>(
  route: Route<Params, Query, Body, Declared>,
): Route {
  return route as Route;
}

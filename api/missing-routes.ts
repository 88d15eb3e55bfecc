import type { FastifyRequest } from "fastify";
import type { Route } from "./route.js";

/** How the fixed parts of paths are spelt. A mangled id has digits or dashes, and a type has capitals. */
const ROUTE_WORD = /^[a-z][a-zA-Z_]*$/;

/**
 * Whether the router took a word of some other route for an id or an entity type, as it takes
 * /api/device/typos for /api/device/:id. The caller then meant a route that does not exist.
 */
export function meansAnotherRoute(route: Route, request: FastifyRequest): boolean {
  const params = request.params as Record<string, string>;
  if (!Object.values(params).some((value) => ROUTE_WORD.test(value))) return false;
  return (route.params?.safeParse(params).error?.issues ?? []).some((issue) => {
    const name = String(issue.path[0]);
    const isId = issue.code === "invalid_format" && issue.format === "guid";
    return (isId || name === "entityType") && ROUTE_WORD.test(params[name] ?? "");
  });
}

import { mapPage, pageOf } from "../../../core/contracts/page.js";
import type { Entity } from "../../../services/entities/entities.js";
import type { EntityTable, EntityView } from "../../../services/entities/table.js";
import { defineRoute, type Route } from "../../route.js";
import { byId, idParams, pageQuery } from "../../schemas.js";

type Heading = Pick<Route, "url" | "summary" | "access">;

/** Answers with the entity that `:id` names. */
export function readRoute<Row extends Entity>(
  table: EntityTable<Row>,
  heading: Heading,
  { json, toJson }: EntityView<Row, object> = table.definition,
): Route {
  return defineRoute({
    method: "GET",
    ...heading,
    params: idParams,
    target: byId(table.definition.entityType),
    response: json,
    handle: async ({ services, entity }) => toJson(await table.get(services.database, entity.id)),
  });
}

/** Answers with a page of all that the caller's tenant has. */
export function listRoute<Row extends Entity>(
  table: EntityTable<Row>,
  heading: Heading,
  { json, toJson }: EntityView<Row, object> = table.definition,
): Route {
  return defineRoute({
    method: "GET",
    ...heading,
    query: pageQuery,
    response: pageOf(json),
    handle: async ({ services, user, query }) =>
      mapPage(
        await table.list(services.database, { [`${table.tenantColumn} = ?`]: user.tenantId }, query),
        toJson,
      ),
  });
}

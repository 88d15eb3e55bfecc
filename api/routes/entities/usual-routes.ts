import { mapPage, pageOf } from "../../../core/contracts/page.js";
import type { EntityType } from "../../../core/entity.js";
import type { Entity } from "../../../services/entities/entities.js";
import type { EntityTable, EntityView } from "../../../services/entities/table.js";
import { defineRoute, type Route } from "../../route.js";
import { byId, idParams, pageQuery } from "../../schemas.js";

interface Heading<Row> extends Pick<Route, "url" | "summary" | "access"> {
  /** If not the type's usual JSON. */
  view?: EntityView<Row, object>;
}

/** Answers with the entity that `:id` names. */
export function readRoute<Row extends Entity>(table: EntityTable<Row>, heading: Heading<Row>): Route {
  const { json, toJson } = heading.view ?? table.definition;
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
export function listRoute<Row extends Entity>(table: EntityTable<Row>, heading: Heading<Row>): Route {
  const { json, toJson } = heading.view ?? table.definition;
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

/** Has `handle` delete the entity that `:id` names. */
export function deleteRoute(
  entityType: EntityType,
  route: Pick<Route<{ id: string }, unknown, unknown, "nothing">, "url" | "summary" | "access" | "handle">,
): Route {
  const target = byId(entityType);
  return defineRoute({ method: "DELETE", params: idParams, target, response: "nothing", ...route });
}

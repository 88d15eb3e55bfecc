import { z } from "zod";
import { EntityData } from "../../../core/contracts/entities.js";
import { pageOf } from "../../../core/contracts/page.js";
import { countEntities, findEntityData } from "../../../services/queries/queries.js";
import { entityCountQuery, entityDataQuery } from "../../../services/queries/schema.js";
import { ANY_USER, defineRoute } from "../../route.js";

export const queryRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/entitiesQuery/find",
    summary: "A page of the entities that match, with the fields and latest values asked for.",
    access: ANY_USER,
    body: entityDataQuery,
    work: "read",
    response: pageOf(EntityData),
    handle: ({ services, user, body }) => findEntityData(services.database, user, body),
  }),
  defineRoute({
    method: "POST",
    url: "/api/entitiesQuery/count",
    summary: "How many entities match.",
    access: ANY_USER,
    body: entityCountQuery,
    work: "read",
    response: z.int(),
    handle: ({ services, user, body }) => countEntities(services.database, user, body),
  }),
];

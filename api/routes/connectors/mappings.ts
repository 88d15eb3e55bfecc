import { z } from "zod";
import { InletDiagnostic, Mapping, mappingSettings } from "../../../core/contracts/connectors.js";
import { pageOf } from "../../../core/contracts/page.js";
import { originOf } from "../../../services/connectors/broker/mappings.js";
import { defineRoute, TENANT } from "../../route.js";
import { pageQuery } from "../../schemas.js";

const params = z.object({
  name: z.string().regex(/^[\w.-]{1,64}$/, "must be up to 64 letters, digits, dots, dashes and underscores"),
});

export const mappingRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/topic-mappings",
    summary: "All mappings of plain MQTT topics to devices.",
    access: TENANT,
    response: z.array(Mapping),
    handle: ({ services, user }) => services.topicMappings.list(user.tenantId),
  }),
  defineRoute({
    method: "PUT",
    url: "/api/topic-mappings/:name",
    summary: "Create or replace one.",
    access: TENANT,
    params,
    body: mappingSettings,
    response: Mapping,
    handle: ({ services, user, params, body }) =>
      services.topicMappings.save(user.tenantId, params.name, body),
  }),
  defineRoute({
    method: "GET",
    url: "/api/topic-mappings/:name",
    summary: "One mapping.",
    access: TENANT,
    params,
    response: Mapping,
    handle: ({ services, user, params }) => services.topicMappings.get(user.tenantId, params.name),
  }),
  defineRoute({
    method: "GET",
    url: "/api/topic-mappings/:name/diagnostics",
    summary: "Messages that it could not use, newest first.",
    access: TENANT,
    params,
    query: pageQuery,
    response: pageOf(InletDiagnostic),
    handle: async ({ services, user, params, query }) => {
      await services.topicMappings.get(user.tenantId, params.name);
      return services.inletDiagnostics.list(originOf(user.tenantId, params.name), query);
    },
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/topic-mappings/:name",
    summary: "Delete it. The devices that it created stay.",
    access: TENANT,
    params,
    response: "nothing",
    handle: ({ services, user, params }) => services.topicMappings.delete(user.tenantId, params.name),
  }),
];

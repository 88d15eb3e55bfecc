import { z } from "zod";
import { ApplyReport, ConfigExport } from "../../../core/contracts/portability.js";
import { defineRoute, type RouteGroups, TENANT } from "../../route.js";
import { jsonObject } from "../../schemas.js";

const item = z.object({
  kind: z.string(),
  name: z.string(),
  file: z.string().optional(),
  document: jsonObject,
});

export const CONFIG_ROUTES: RouteGroups = {
  "Configuration as files": [
    defineRoute({
      method: "GET",
      url: "/api/config",
      summary: "The tenant's configuration as `items`, with names for ids and variables for secrets.",
      access: TENANT,
      response: ConfigExport,
      handle: async ({ services, user }) =>
        (await import("../../../services/portability/config/export.js")).exportConfig(services, user),
    }),
    defineRoute({
      method: "POST",
      url: "/api/config/apply",
      summary: "Create and update such `items`, all or none, and get the `changes`.",
      access: TENANT,
      body: z.object({
        items: z.array(item),
        variables: z.record(z.string(), z.string()).default({}),
        dryRun: z.boolean().default(false),
      }),
      work: "long",
      response: ApplyReport,
      handle: async ({ services, user, body }) =>
        (await import("../../../services/portability/config/apply.js")).applyConfig(services, user, body),
    }),
  ],
};

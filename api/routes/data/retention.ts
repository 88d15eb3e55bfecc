import { Retention } from "../../../core/contracts/data.js";
import { setTenantRetention, tenantRetention } from "../../../services/data/telemetry/retention.js";
import { defineRoute, TENANT } from "../../route.js";

export const retentionRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/retention",
    summary: "How long the tenant's history is kept, as `{retentionDays}`; 0 is forever.",
    access: TENANT,
    response: Retention,
    handle: async ({ services, user }) => ({
      retentionDays: await tenantRetention(services.database, user.tenantId),
    }),
  }),
  defineRoute({
    method: "PUT",
    url: "/api/retention",
    summary: "Set that, for the points written from now on.",
    access: TENANT,
    body: Retention,
    response: Retention,
    async handle({ services, user, body }) {
      await setTenantRetention(services.database, user.tenantId, body.retentionDays);
      return body;
    },
  }),
];

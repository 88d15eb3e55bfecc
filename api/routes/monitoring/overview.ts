import { Figures } from "../../../core/contracts/monitoring.js";
import { serverFigures } from "../../../services/monitoring/overview/server-figures.js";
import { tenantFigures } from "../../../services/monitoring/overview/tenant-figures.js";
import { defaultTenant } from "../../../services/accounts/tenants/tenants.js";
import { defineRoute, SYSTEM_OR_TENANT } from "../../route.js";

export const overviewRoute = defineRoute({
  method: "GET",
  url: "/api/overview",
  summary:
    "Counts of the `tenant`'s devices, alarms, probes and dead letters. The default tenant and system administrators get the `server`'s message total and queue lag.",
  access: SYSTEM_OR_TENANT,
  response: Figures,
  async handle({ services, user: { authority, tenantId } }) {
    const isSystem = authority === "SYS_ADMIN";
    const isOperator = isSystem || tenantId === (await defaultTenant(services.database)).id;
    const tenant = isSystem
      ? null
      : await tenantFigures(services.database, tenantId, services.settings.backlogMaxBytes);
    const server = isOperator ? await serverFigures(services) : null;
    return { ts: Date.now(), tenant, server };
  },
});

import { Figures } from "../../../core/contracts/monitoring.js";
import { warningsOf } from "../../../services/monitoring/pileups/warnings.js";
import { serverFigures } from "../../../services/monitoring/overview/server-figures.js";
import { tenantFigures } from "../../../services/monitoring/overview/tenant-figures.js";
import { defaultTenant } from "../../../services/accounts/tenants/tenants.js";
import { readFailingCalls } from "../../../services/rules/calls/failures.js";
import { defineRoute, SYSTEM_OR_TENANT } from "../../route.js";

export const overviewRoute = defineRoute({
  method: "GET",
  url: "/api/overview",
  summary:
    "Counts of the `tenant`'s devices, alarms, probes, waiting calls and dead letters, with the nodes whose calls fail, and `warnings` of what piles up. The default tenant and system administrators get the `server`'s figures too.",
  access: SYSTEM_OR_TENANT,
  response: Figures,
  async handle({ services, user: { authority, tenantId } }) {
    const isSystem = authority === "SYS_ADMIN";
    const isOperator = isSystem || tenantId === (await defaultTenant(services.database)).id;
    const tenant = isSystem
      ? null
      : {
          ...(await tenantFigures(services.database, tenantId, services.settings.backlogMaxBytes)),
          failingCalls: await readFailingCalls(services, tenantId),
        };
    const server = isOperator ? await serverFigures(services) : null;
    const warnings = warningsOf((server ?? tenant)!, services.settings).map(({ text }) => text);
    return { ts: Date.now(), tenant, server, warnings };
  },
});

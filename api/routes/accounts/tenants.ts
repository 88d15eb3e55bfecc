import { mapPage, pageOf } from "../../../core/contracts/page.js";
import { TenantJson } from "../../../core/contracts/accounts.js";
import { entityId } from "../../../services/entities/json.js";
import { deleteTenant } from "../../../services/accounts/tenants/deletion.js";
import { tenantJson, TENANTS } from "../../../services/accounts/tenants/tenants.js";
import { defineRoute, SYSTEM, SYSTEM_OR_TENANT } from "../../route.js";
import { idField, optionalText, pageQuery } from "../../schemas.js";
import { givenId, partyBody, saveTarget } from "../entities/saving.js";
import { deleteRoute, readRoute } from "../entities/usual-routes.js";
import { Change } from "../../../services/entities/change.js";

export const tenantRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/tenant",
    summary: "Create a tenant; with `id`, replace one.",
    access: SYSTEM,
    body: partyBody.extend({ region: optionalText, tenantProfileId: idField.nullish() }),
    response: TenantJson,
    async handle(call) {
      const { id, version, title, tenantProfileId, ...fields } = call.body;
      const target = await saveTarget(call, "TENANT", { id, version });
      if (givenId(tenantProfileId))
        call.warn("tenantProfileId is stored, but has no effect: limits come from the server's settings.");
      const details = {
        ...fields,
        tenantProfileId: tenantProfileId && entityId("TENANT_PROFILE", tenantProfileId.id),
      };
      return tenantJson(
        await Change.commit(call.services.database, { user: call.user }, (change) =>
          TENANTS.save(change, target, { title, details }),
        ),
      );
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/tenants",
    summary: "All tenants.",
    access: SYSTEM,
    query: pageQuery,
    response: pageOf(TenantJson),
    handle: async ({ services, query }) =>
      mapPage(await TENANTS.list(services.database, {}, query), tenantJson),
  }),
  readRoute(TENANTS, { url: "/api/tenant/:id", summary: "A tenant.", access: SYSTEM_OR_TENANT }),
  deleteRoute("TENANT", {
    url: "/api/tenant/:id",
    summary: "Delete a tenant with all its data, and end its connections. The default tenant stays.",
    access: SYSTEM_OR_TENANT,
    handle: ({ services, entity }) => deleteTenant(services, entity),
  }),
];

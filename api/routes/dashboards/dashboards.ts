import { z } from "zod";
import { quoted } from "../../../core/errors.js";
import { mapPage, type Page, pageOf } from "../../../core/contracts/page.js";
import { DashboardInfoJson, DashboardJson } from "../../../core/contracts/dashboards.js";
import {
  type DashboardInfo,
  dashboardInfoJson,
  DASHBOARDS,
  readConfiguration,
  saveDashboard,
  SHARED_WITH,
  shareDashboard,
} from "../../../services/dashboards/dashboards.js";
import { profilesShowing } from "../../../services/fleet/devices/profile-review.js";
import { ACCESS_CHANGED } from "../../../services/entities/events.js";
import type { User } from "../../../services/accounts/users/users.js";
import { type Call, defineRoute, TENANT, TENANT_OR_CUSTOMER } from "../../route.js";
import { byId, idParams, name, pageQuery, savedEntity } from "../../schemas.js";
import { assignmentParams, ofCustomer } from "../accounts/customers.js";
import { type AnyCall, saveTarget } from "../entities/saving.js";
import { Change } from "../../../services/entities/change.js";
import { deleteRoute } from "../entities/usual-routes.js";

const ofDashboard = { access: TENANT_OR_CUSTOMER, params: idParams, target: byId("DASHBOARD") };

/** A customer does not learn who else has the dashboard. */
function infoFor({ customerId }: User, dashboard: DashboardInfo): DashboardInfoJson {
  return dashboardInfoJson({
    ...dashboard,
    customers: dashboard.customers.filter(({ id }) => !customerId || id === customerId),
  });
}

async function wholeDashboard({ services: { database }, user }: AnyCall, id: string): Promise<DashboardJson> {
  return {
    ...infoFor(user, await DASHBOARDS.get(database, id)),
    configuration: await readConfiguration(database, id),
  };
}

async function list(
  { services, user, query }: Call<unknown, z.output<typeof pageQuery>, unknown>,
  customerId?: string,
): Promise<Page<DashboardInfoJson>> {
  const conditions = { "dashboard.tenant_id = ?": user.tenantId, [SHARED_WITH]: customerId };
  return mapPage(await DASHBOARDS.list(services.database, conditions, query), (dashboard) =>
    infoFor(user, dashboard),
  );
}

export const dashboardRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/dashboard",
    summary: "Store a dashboard; with `id`, replace one. Who it is shared with stays.",
    access: TENANT,
    body: savedEntity.extend({
      title: name,
      configuration: z.unknown().optional(),
      image: z.string().nullish(),
      mobileHide: z.boolean().nullish().transform(Boolean),
      mobileOrder: z.int().nullish(),
    }),
    response: DashboardJson,
    async handle(call) {
      const { id, version, title, configuration, ...details } = call.body;
      const target = await saveTarget(call, "DASHBOARD", { id, version });
      const saved = await Change.commit(call.services.database, { user: call.user }, (change) =>
        saveDashboard(change, target, { title, details, configuration }),
      );
      return { ...dashboardInfoJson(saved), configuration: configuration ?? null };
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/dashboard/:id",
    summary: "A dashboard.",
    ...ofDashboard,
    response: DashboardJson,
    handle: (call) => wholeDashboard(call, call.entity.id),
  }),
  defineRoute({
    method: "GET",
    url: "/api/dashboard/info/:id",
    summary: "A dashboard without its configuration.",
    ...ofDashboard,
    response: DashboardInfoJson,
    handle: async ({ services, entity, user }) =>
      infoFor(user, await DASHBOARDS.get(services.database, entity.id)),
  }),
  deleteRoute("DASHBOARD", {
    url: "/api/dashboard/:id",
    summary: "Delete a dashboard.",
    access: TENANT,
    async handle({ services, entity, user, warn }) {
      await Change.commit(services.database, { user }, (change) => DASHBOARDS.delete(change, entity));
      for (const profile of await profilesShowing(services.database, entity.tenantId, entity.id))
        warn(`The device profile ${quoted(profile)} still names this dashboard.`);
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/tenant/dashboards",
    summary: "The tenant's dashboards.",
    access: TENANT,
    query: pageQuery,
    response: pageOf(DashboardInfoJson),
    handle: (call) => list(call),
  }),
  defineRoute({
    method: "GET",
    url: "/api/customer/:id/dashboards",
    summary: "The dashboards that are shared with a customer.",
    ...ofCustomer,
    query: pageQuery,
    response: pageOf(DashboardInfoJson),
    handle: (call) => list(call, call.entity.id),
  }),
  ...(["POST", "DELETE"] as const).map((method) =>
    defineRoute({
      method,
      url: "/api/customer/:customerId/dashboard/:id",
      summary: `${method === "POST" ? "Share" : "Stop sharing"} a dashboard with a customer.`,
      access: TENANT,
      params: assignmentParams,
      target: byId("DASHBOARD"),
      response: DashboardJson,
      async handle(call) {
        const { services, entity, params, user } = call;
        const customer = await call.authorize({ entityType: "CUSTOMER", id: params.customerId });
        const sharing = { customerId: customer.id, isShared: method === "POST" };
        await Change.commit(services.database, { user }, async (change) => {
          await shareDashboard(change, entity, sharing);
          change.publish(ACCESS_CHANGED, { tenantId: entity.tenantId, entityId: entity.id });
        });
        return wholeDashboard(call, entity.id);
      },
    }),
  ),
];

import { DashboardInfoJson } from "../../../core/contracts/dashboards.js";
import type { Entity } from "../entities.js";
import { entityId, entityJson } from "../json.js";
import { defineEntity } from "../table.js";
import { titledFields } from "./shared-fields.js";

/** A dashboard without its configuration, which can be large. */
export interface DashboardInfo extends Entity {
  title: string;
  /** `image`, `mobileHide` and `mobileOrder`. */
  details: Record<string, unknown>;
  customers: { id: string; title: string }[];
}

export function dashboardInfoJson(dashboard: DashboardInfo): DashboardInfoJson {
  return {
    image: null,
    mobileHide: false,
    mobileOrder: null,
    ...dashboard.details,
    ...entityJson(dashboard),
    title: dashboard.title,
    name: dashboard.title,
    assignedCustomers: dashboard.customers.map(({ id, title }) => ({
      customerId: entityId("CUSTOMER", id),
      title,
      public: false,
    })),
  };
}

/** A condition on `entity`, where `?` is a customer's id. */
export const SHARED_WITH =
  "entity.id IN (SELECT dashboard_id FROM dashboard_customer shared WHERE shared.customer_id = ?)";

export const DASHBOARDS = defineEntity({
  entityType: "DASHBOARD",
  table: "dashboard",
  columns: `title, details, ARRAY(
    SELECT json_build_object('id', customer.id, 'title', customer.title)
    FROM dashboard_customer shared JOIN customer ON customer.id = shared.customer_id
    WHERE dashboard_id = dashboard.id ORDER BY customer.title) AS customers`,
  nameColumn: "title",
  sortable: { name: "title", title: "title" },
  fields: titledFields("dashboard"),
  access: { customerUsers: "readOwn", sharedWith: SHARED_WITH },
  json: DashboardInfoJson,
  toJson: dashboardInfoJson,
});

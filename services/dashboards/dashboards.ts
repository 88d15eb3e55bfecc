import type { EntityRef } from "../../core/entity.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { Sql } from "../../platform/postgres/database.js";
import { assignmentEvent, CUSTOMERS } from "../accounts/customers/customers.js";
import type { Entity } from "../entities/entities.js";
import { type Cause, reportChange } from "../entities/events.js";
import { entityId, entityJson } from "../entities/json.js";
import { EntityTable, type SaveTarget } from "../entities/table.js";

/** A dashboard without its configuration, which can be large. */
export interface DashboardInfo extends Entity {
  title: string;
  /** `image`, `mobileHide` and `mobileOrder`. */
  details: Record<string, unknown>;
  customers: { id: string; title: string }[];
}

export function dashboardInfoJson(dashboard: DashboardInfo): object {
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

export const DASHBOARDS = new EntityTable<DashboardInfo>({
  entityType: "DASHBOARD",
  table: "dashboard",
  columns: `title, details, ARRAY(
    SELECT json_build_object('id', customer.id, 'title', customer.title)
    FROM dashboard_customer shared JOIN customer ON customer.id = shared.customer_id
    WHERE dashboard_id = dashboard.id ORDER BY customer.title) AS customers`,
  nameColumn: "title",
  sortable: { title: "title" },
  toJson: dashboardInfoJson,
});

/** A condition on `entity`, where `?` is a customer's id. */
export const SHARED_WITH =
  "entity.id IN (SELECT dashboard_id FROM dashboard_customer shared WHERE shared.customer_id = ?)";

export function saveDashboard(
  transaction: Sql,
  target: SaveTarget,
  { title, details, configuration }: Pick<DashboardInfo, "title" | "details"> & { configuration: unknown },
  cause: Cause = {},
): Promise<DashboardInfo> {
  const values = { tenant_id: target.tenantId, title, details, configuration: stringifyJson(configuration) };
  return DASHBOARDS.save(transaction, target, values, cause);
}

export async function readConfiguration(sql: Sql, id: string): Promise<unknown> {
  const [row] = await sql.query<{ configuration: unknown }>(
    "SELECT configuration FROM dashboard WHERE id = $1",
    [id],
  );
  return row?.configuration ?? null;
}

export async function isSharedWith(sql: Sql, dashboardId: string, customerId: string): Promise<boolean> {
  const rows = await sql.query(
    "SELECT FROM dashboard_customer WHERE dashboard_id = $1 AND customer_id = $2",
    [dashboardId, customerId],
  );
  return rows.length > 0;
}

/** Lets a customer of the same tenant read the dashboard, or no longer. */
export async function shareDashboard(
  transaction: Sql,
  dashboard: EntityRef,
  { customerId, isShared }: { customerId: string; isShared: boolean },
  cause: Cause = {},
): Promise<void> {
  const [changed] = await transaction.query(
    isShared
      ? "INSERT INTO dashboard_customer VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING 1"
      : "DELETE FROM dashboard_customer WHERE (dashboard_id, customer_id, tenant_id) = ($1, $2, $3) RETURNING 1",
    [dashboard.id, customerId, dashboard.tenantId],
  );
  if (!changed) return;
  const data = await DASHBOARDS.readJson(transaction, dashboard.id);
  const customer = await CUSTOMERS.get(transaction, customerId);
  await reportChange(transaction, cause, [assignmentEvent(dashboard, data, customer, isShared)]);
}

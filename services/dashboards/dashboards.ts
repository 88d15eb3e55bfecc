import type { EntityRef } from "../../core/entity.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { Sql } from "../../platform/postgres/database.js";
import { assignmentEvent, CUSTOMERS } from "../accounts/customers/customers.js";
import type { SaveTarget } from "../entities/table.js";
import { type DashboardInfo, DASHBOARDS } from "../entities/types/dashboard.js";
import type { Change } from "../entities/change.js";

export * from "../entities/types/dashboard.js";

export function saveDashboard(
  change: Change,
  target: SaveTarget,
  { title, details, configuration }: Pick<DashboardInfo, "title" | "details"> & { configuration: unknown },
): Promise<DashboardInfo> {
  const values = { tenant_id: target.tenantId, title, details, configuration: stringifyJson(configuration) };
  return DASHBOARDS.save(change, target, values);
}

export async function readConfiguration(sql: Sql, id: string): Promise<unknown> {
  const [row] = await sql.query<{ configuration: unknown }>(
    "SELECT configuration FROM dashboard WHERE id = $1",
    [id],
  );
  return row?.configuration ?? null;
}

/** Lets a customer of the same tenant read the dashboard, or no longer. */
export async function shareDashboard(
  change: Change,
  dashboard: EntityRef,
  { customerId, isShared }: { customerId: string; isShared: boolean },
): Promise<void> {
  const [changed] = await change.query(
    isShared
      ? "INSERT INTO dashboard_customer VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING 1"
      : "DELETE FROM dashboard_customer WHERE (dashboard_id, customer_id, tenant_id) = ($1, $2, $3) RETURNING 1",
    [dashboard.id, customerId, dashboard.tenantId],
  );
  if (!changed) return;
  const data = await DASHBOARDS.readJson(change, dashboard.id);
  const customer = await CUSTOMERS.get(change, customerId);
  await change.report([assignmentEvent(dashboard, data, customer, isShared)]);
}

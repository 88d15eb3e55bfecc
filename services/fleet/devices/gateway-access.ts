import type { EntityRef } from "../../../core/entity.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { saveRelation } from "../../entities/relations/relations.js";
import type { Change } from "../../entities/change.js";

/** The condition under which a gateway may act for a device, given the SQL for their ids. */
export const mayReportSql = (gatewayId: string, deviceId: string): string =>
  `EXISTS (SELECT FROM device gateway JOIN device_profile rights ON rights.id = gateway.profile_id
     WHERE gateway.id = ${gatewayId} AND gateway.details->'additionalInfo'->>'gateway' = 'true' AND (
       gateway.id = ${deviceId} OR rights.details#>>'{profileData,configuration,gatewayActsForTenant}' = 'true'
       OR EXISTS (SELECT FROM relation WHERE from_id = gateway.id AND to_id = ${deviceId})
       OR EXISTS (SELECT FROM relation WHERE from_id = ${deviceId} AND to_id = gateway.id)))`;

export async function areRelated(sql: Sql, oneId: string, otherId: string): Promise<boolean> {
  const relations = await sql.query(
    "SELECT FROM relation WHERE (from_id, to_id) IN (($1, $2), ($2, $1)) LIMIT 1",
    [oneId, otherId],
  );
  return relations.length > 0;
}

/** The relation is not `Created`, so the device does not count among those that the gateway may create. */
export async function allowGateway(change: Change, gateway: EntityRef, device: EntityRef): Promise<void> {
  if (gateway.id !== device.id && !(await areRelated(change, gateway.id, device.id)))
    await saveRelation(change, { from: gateway, to: device, type: "Manages" });
}

import { columnsOf, type Connection } from "../../../platform/postgres/database.js";
import { insertEntities, type OwnedEntity } from "../../entities/entities.js";
import type { Device } from "../../entities/types/device.js";
import { updateTargets } from "../packages/targets.js";
import { writeAllCredentials } from "./credentials-store.js";
import type { CredentialsInput } from "./credentials.js";

export type DeviceRow = OwnedEntity &
  Pick<Device, "name" | "label" | "profileId" | "details"> & { credentials?: CredentialsInput | undefined };

/** Stores new devices with their state, credentials and packages. It reports nothing. */
export async function insertDevices(transaction: Connection, devices: DeviceRow[]): Promise<void> {
  if (devices.length === 0) return;
  await insertEntities(transaction, devices);
  await transaction.query(
    `WITH added AS (
       INSERT INTO device (id, tenant_id, name, label, profile_id, details)
       SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::text[], $5::uuid[], $6::jsonb[])
       RETURNING id, tenant_id
     ) INSERT INTO device_state (device_id, tenant_id) SELECT id, tenant_id FROM added`,
    columnsOf(devices, ["id", "tenantId", "name", "label", "profileId", "details"]),
  );
  await writeAllCredentials(transaction, devices);
  await updateTargets(transaction, devices);
}

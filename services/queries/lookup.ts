import type { EntityRef, EntityType } from "../../core/entity.js";
import { invalid, notFound } from "../../core/errors.js";
import type { Sql } from "../../platform/postgres/database.js";
import { alarmJson, getAlarm } from "../alarms/alarm.js";
import { ASSETS } from "../fleet/assets/assets.js";
import { ASSET_PROFILES } from "../fleet/assets/profiles.js";
import { CUSTOMERS } from "../accounts/customers/customers.js";
import { DASHBOARDS } from "../dashboards/dashboards.js";
import { type Device, DEVICE_COLUMNS, DEVICE_FROM } from "../fleet/devices/devices.js";
import { TENANTS } from "../accounts/tenants/tenants.js";
import { USERS } from "../accounts/users/users.js";
import { deviceJson } from "../fleet/devices/device-json.js";
import { describeEntity } from "../entities/entities.js";

const READERS: Partial<Record<EntityType, { readJson(sql: Sql, id: string): Promise<object> }>> = {
  TENANT: TENANTS,
  CUSTOMER: CUSTOMERS,
  USER: USERS,
  ASSET: ASSETS,
  ASSET_PROFILE: ASSET_PROFILES,
  DASHBOARD: DASHBOARDS,
  ALARM: { readJson: async (sql, id) => alarmJson(await getAlarm(sql, id)) },
  DEVICE: {
    async readJson(sql, id) {
      const [device] = await sql.query<Device>(
        `SELECT ${DEVICE_COLUMNS} FROM ${DEVICE_FROM} WHERE device.id = $1`,
        [id],
      );
      if (!device) throw notFound(describeEntity("DEVICE", id));
      return deviceJson(device);
    },
  },
};

/** The entity as the REST API shows it. */
export async function readEntityJson(sql: Sql, { entityType, id }: EntityRef): Promise<object> {
  const reader = READERS[entityType];
  if (!reader) throw invalid(`${describeEntity(entityType, id)} has no fields to read.`);
  return reader.readJson(sql, id);
}

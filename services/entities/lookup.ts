import type { EntityRef } from "../../core/entity.js";
import { invalid, notFound } from "../../core/errors.js";
import type { Sql } from "../../platform/postgres/database.js";
import { ASSETS } from "../assets/assets.js";
import { type Device, DEVICE_COLUMNS, DEVICE_FROM } from "../devices/devices.js";
import { deviceJson } from "./device-json.js";
import { describeEntity } from "./entities.js";

/** The entity as the REST API shows it. */
export async function readEntityJson(sql: Sql, { entityType, id }: EntityRef): Promise<object> {
  if (entityType === "ASSET") return ASSETS.readJson(sql, id);
  if (entityType !== "DEVICE") throw invalid(`${describeEntity(entityType, id)} has no fields to read.`);
  const [device] = await sql.query<Device>(
    `SELECT ${DEVICE_COLUMNS} FROM ${DEVICE_FROM} WHERE device.id = $1`,
    [id],
  );
  if (!device) throw notFound(describeEntity(entityType, id));
  return deviceJson(device);
}

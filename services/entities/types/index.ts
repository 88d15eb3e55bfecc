import type { EntityRef, EntityType } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { describeEntity, type Entity } from "../entities.js";
import type { EntityAccess, EntityTable } from "../table.js";
import { ALARMS } from "./alarm.js";
import { ASSET_PROFILES, ASSETS } from "./asset.js";
import { DASHBOARDS } from "./dashboard.js";
import { DEVICE_PROFILES, DEVICES } from "./device.js";
import { PACKAGES } from "./package.js";
import { CUSTOMERS, TENANTS } from "./party.js";
import { USERS } from "./user.js";

/** A rule chain is stored as a document, and is an entity only to own messages and data. */
const ENTITIES: { [Type in Exclude<EntityType, "RULE_CHAIN">]: EntityTable<Entity, object, Type> } = {
  DEVICE: DEVICES,
  ASSET: ASSETS,
  TENANT: TENANTS,
  CUSTOMER: CUSTOMERS,
  DASHBOARD: DASHBOARDS,
  OTA_PACKAGE: PACKAGES,
  DEVICE_PROFILE: DEVICE_PROFILES,
  ASSET_PROFILE: ASSET_PROFILES,
  ALARM: ALARMS,
  USER: USERS,
};

export const ASSIGNABLE: EntityTable[] = Object.values(ENTITIES).filter(
  ({ definition }) => definition.access.isAssignable,
);

export const tableOf = (type: EntityType): EntityTable | undefined =>
  type === "RULE_CHAIN" ? undefined : ENTITIES[type];

export const accessTo = (type: EntityType): EntityAccess =>
  tableOf(type)?.definition.access ?? { customerUsers: "readOwn" };

/** The entity as the REST API shows it. */
export async function readEntityJson(sql: Sql, { entityType, id }: EntityRef): Promise<object> {
  const table = tableOf(entityType);
  if (!table) throw invalid(`${describeEntity(entityType, id)} has no fields to read.`);
  return table.readJson(sql, id);
}

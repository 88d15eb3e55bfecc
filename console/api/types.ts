import type { EntityType } from "../../core/entity.js";

export type { EntityType } from "../../core/entity.js";
export type { Page } from "../../core/contracts/page.js";

export interface EntityId {
  entityType: EntityType;
  id: string;
}

export interface Entity {
  id: EntityId;
  createdTime: number;
  name: string;
}

export type Authority = "SYS_ADMIN" | "TENANT_ADMIN" | "CUSTOMER_USER";

export interface User extends Entity {
  email: string;
  authority: Authority;
  firstName: string | null;
  lastName: string | null;
  tenantId: EntityId;
  customerId: EntityId;
  additionalInfo: Record<string, unknown> | null;
}

/** What the API shows in place of "no customer". */
export const NULL_UUID = "13814000-1dd2-11b2-8080-808080808080";

/** What devices and assets have in common. */
export interface Owned extends Entity {
  type: string;
  label: string | null;
  customerId: EntityId;
  customerTitle: string | null;
  additionalInfo: Record<string, unknown> | null;
}

export interface Device extends Owned {
  active: boolean;
  deviceProfileId: EntityId;
  firmwareId: EntityId | null;
  softwareId: EntityId | null;
}

/** Where an entity's telemetry and attributes are. */
export const dataPath = ({ entityType, id }: EntityId): string =>
  `/api/plugins/telemetry/${entityType}/${id}`;

import type { EntityId } from "../../core/contracts/common.js";
import type { EntityJson } from "../../core/contracts/entities.js";
import type { AssetInfoJson, DeviceInfoJson } from "../../core/contracts/fleet.js";

export type { Authority, UserJson as User } from "../../core/contracts/accounts.js";
export type { DeviceInfoJson as Device, EntityId };
export type { EntityType } from "../../core/entity.js";
export type { Page } from "../../core/contracts/page.js";

export type Entity = Pick<EntityJson, "id" | "createdTime" | "name">;

export type Owned = AssetInfoJson | DeviceInfoJson;

/** What the API shows in place of "no customer". */
export const NULL_UUID = "13814000-1dd2-11b2-8080-808080808080";

/** Where an entity's telemetry and attributes are. */
export const dataPath = ({ entityType, id }: EntityId): string =>
  `/api/plugins/telemetry/${entityType}/${id}`;

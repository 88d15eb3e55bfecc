import type { Sql } from "../../../platform/postgres/database.js";
import type { Entity } from "../../entities/entities.js";
import type { Cause } from "../../entities/events.js";
import { entityId, entityJson } from "../../entities/json.js";
import { EntityTable, type SaveTarget } from "../../entities/table.js";
import { ensureAssetProfile } from "./profiles.js";

export interface Asset extends Entity {
  name: string;
  label: string | null;
  profileId: string;
  /** The profile's name. */
  type: string;
  customerTitle: string | null;
  details: { additionalInfo?: Record<string, unknown> | null | undefined };
}

export interface AssetFields {
  name: string;
  label?: string | null | undefined;
  /** The caller has checked that it is the tenant's. */
  profileId?: string | undefined;
  /** Without `profileId`: finds or creates the profile of this name. */
  type?: string | undefined;
  details?: Asset["details"];
}

export function assetJson(asset: Asset): object {
  return {
    ...entityJson(asset),
    customerId: entityId("CUSTOMER", asset.customerId),
    name: asset.name,
    type: asset.type,
    label: asset.label,
    assetProfileId: entityId("ASSET_PROFILE", asset.profileId),
    additionalInfo: asset.details.additionalInfo ?? null,
    externalId: null,
  };
}

export function assetInfoJson(asset: Asset): object {
  return {
    ...assetJson(asset),
    customerTitle: asset.customerTitle,
    customerIsPublic: false,
    assetProfileName: asset.type,
  };
}

export const ASSETS = new EntityTable<Asset>({
  entityType: "ASSET",
  table: "asset",
  columns: `asset.name, asset.label, asset.profile_id AS "profileId", profile.name AS type, asset.details,
    customer.title AS "customerTitle"`,
  joins: `LEFT JOIN asset_profile profile ON profile.id = asset.profile_id
    LEFT JOIN customer ON customer.id = entity.customer_id`,
  nameColumn: "name",
  uniqueName: "asset_name_unique",
  searchIn: "concat_ws(chr(10), asset.name, asset.label)",
  sortable: {
    label: "asset.label",
    type: "profile.name",
    assetProfileName: "profile.name",
    customerTitle: "customer.title",
  },
  toJson: assetJson,
});

export async function saveAsset(
  transaction: Sql,
  target: SaveTarget,
  fields: AssetFields,
  cause: Cause = {},
): Promise<Asset> {
  const { tenantId } = target;
  const { name, label = null, details = {} } = fields;
  const profileId = fields.profileId ?? (await ensureAssetProfile(transaction, tenantId, fields.type)).id;
  return ASSETS.save(
    transaction,
    target,
    { tenant_id: tenantId, name, label, profile_id: profileId, details },
    cause,
  );
}

/** The asset with this name. A missing one is created. */
export function ensureAsset(
  transaction: Sql,
  tenantId: string,
  fields: AssetFields,
  cause: Cause = {},
): Promise<Asset> {
  return ASSETS.ensure(transaction, tenantId, fields.name, () =>
    saveAsset(transaction, { tenantId }, fields, cause),
  );
}

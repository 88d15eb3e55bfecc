import { type AssetInfoJson, AssetJson } from "../../../core/contracts/fleet.js";
import { AssetProfileJson } from "../../../core/contracts/profiles.js";
import type { Entity } from "../entities.js";
import { entityId, entityJson } from "../json.js";
import { defineEntity, detailFields } from "../table.js";
import { profiledFields } from "./shared-fields.js";

export interface Asset extends Entity {
  name: string;
  label: string | null;
  profileId: string;
  /** The profile's name. */
  type: string;
  customerTitle: string | null;
  details: { additionalInfo?: Record<string, unknown> | null | undefined };
}

export function assetJson(asset: Asset): AssetJson {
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

export function assetInfoJson(asset: Asset): AssetInfoJson {
  return {
    ...assetJson(asset),
    customerTitle: asset.customerTitle,
    customerIsPublic: false,
    assetProfileName: asset.type,
  };
}

export const ASSETS = defineEntity({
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
    name: "asset.name",
    label: "asset.label",
    type: "profile.name",
    assetProfileName: "profile.name",
    customerTitle: "customer.title",
  },
  fields: profiledFields("asset"),
  profileTable: "asset_profile",
  access: { customerUsers: "changeOwn", isAssignable: true },
  json: AssetJson,
  toJson: assetJson,
});

export interface AssetProfile extends Entity {
  name: string;
  details: Record<string, unknown>;
}

/** The profile of this name is the default one. */
export const DEFAULT_NAME = "default";

export function assetProfileJson(profile: AssetProfile): AssetProfileJson {
  const { name, details } = profile;
  return {
    description: null,
    image: null,
    ...details,
    ...entityJson(profile),
    name,
    default: name === DEFAULT_NAME,
  };
}

export const ASSET_PROFILES = defineEntity({
  entityType: "ASSET_PROFILE",
  table: "asset_profile",
  columns: "name, details",
  nameColumn: "name",
  uniqueName: "asset_profile_name_unique",
  sortable: { name: "name", ...detailFields("asset_profile", ["description"]) },
  fields: { name: "of_asset_profile.name" },
  access: { customerUsers: "readAll" },
  json: AssetProfileJson,
  toJson: assetProfileJson,
});

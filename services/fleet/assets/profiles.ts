import type { EntityRef } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { explainConstraints } from "../../../platform/postgres/errors.js";
import type { Entity } from "../../entities/entities.js";
import { type Cause, commitChange, type Stores } from "../../entities/events.js";
import { entityJson } from "../../entities/json.js";
import { detailFields, EntityTable, type SaveTarget } from "../../entities/table.js";

export interface AssetProfile extends Entity {
  name: string;
  details: Record<string, unknown>;
}

/** The profile of this name is the default one. */
export const DEFAULT_NAME = "default";

export function assetProfileJson(profile: AssetProfile): object {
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

export const ASSET_PROFILES = new EntityTable<AssetProfile>({
  entityType: "ASSET_PROFILE",
  table: "asset_profile",
  columns: "name, details",
  nameColumn: "name",
  uniqueName: "asset_profile_name_unique",
  sortable: detailFields("asset_profile", ["description"]),
  toJson: assetProfileJson,
});

export function saveAssetProfile(
  transaction: Sql,
  target: SaveTarget,
  { name, details }: Pick<AssetProfile, "name" | "details">,
  cause: Cause,
): Promise<AssetProfile> {
  return ASSET_PROFILES.save(transaction, target, { tenant_id: target.tenantId, name, details }, cause);
}

/** The profile with this name, or the default one. A missing one is created. */
export function ensureAssetProfile(
  transaction: Sql,
  tenantId: string,
  name = DEFAULT_NAME,
): Promise<AssetProfile> {
  return ASSET_PROFILES.ensure(transaction, tenantId, name, () =>
    saveAssetProfile(transaction, { tenantId }, { name, details: {} }, { isQuiet: true }),
  );
}

export function deleteAssetProfile(stores: Stores, profile: EntityRef, cause: Cause): Promise<void> {
  return commitChange(stores, (transaction) => ASSET_PROFILES.delete(transaction, profile, cause)).catch(
    explainConstraints({
      asset_has_profile: () => invalid("The asset profile is in use.", "Give its assets another one first."),
    }),
  );
}

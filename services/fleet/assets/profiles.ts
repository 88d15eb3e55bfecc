import type { EntityRef } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { explainConstraints } from "../../../platform/postgres/errors.js";
import type { Cause, Stores } from "../../entities/events.js";
import type { SaveTarget } from "../../entities/table.js";
import { ASSET_PROFILES, type AssetProfile, DEFAULT_NAME } from "../../entities/types/asset.js";
import { Change } from "../../entities/change.js";

export { ASSET_PROFILES, assetProfileJson, DEFAULT_NAME } from "../../entities/types/asset.js";

export function saveAssetProfile(
  change: Change,
  target: SaveTarget,
  { name, details }: Pick<AssetProfile, "name" | "details">,
): Promise<AssetProfile> {
  return ASSET_PROFILES.save(change, target, { tenant_id: target.tenantId, name, details });
}

/** The profile with this name, or the default one. A missing one is created. */
export function ensureAssetProfile(
  transaction: Sql,
  tenantId: string,
  name = DEFAULT_NAME,
): Promise<AssetProfile> {
  return ASSET_PROFILES.ensure(transaction, tenantId, name, () =>
    saveAssetProfile(
      new Change(transaction, { by: "server", isQuiet: true }),
      { tenantId },
      { name, details: {} },
    ),
  );
}

export async function deleteAssetProfile(stores: Stores, profile: EntityRef, cause: Cause): Promise<void> {
  await Change.commit(stores.database, cause, (change) => ASSET_PROFILES.delete(change, profile)).catch(
    explainConstraints({
      asset_has_profile: () => invalid("The asset profile is in use.", "Give its assets another one first."),
    }),
  );
}

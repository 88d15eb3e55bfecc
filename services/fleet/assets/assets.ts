import type { Sql } from "../../../platform/postgres/database.js";
import type { Cause } from "../../entities/events.js";
import type { SaveTarget } from "../../entities/table.js";
import { ensureAssetProfile } from "./profiles.js";
import { type Asset, ASSETS } from "../../entities/types/asset.js";
import { Change } from "../../entities/change.js";

export { type Asset, assetInfoJson, assetJson, ASSETS } from "../../entities/types/asset.js";

export interface AssetFields {
  name: string;
  label?: string | null | undefined;
  /** The caller has checked that it is the tenant's. */
  profileId?: string | undefined;
  /** Without `profileId`: finds or creates the profile of this name. */
  type?: string | undefined;
  details?: Asset["details"];
}

export async function saveAsset(change: Change, target: SaveTarget, fields: AssetFields): Promise<Asset> {
  const { tenantId } = target;
  const { name, label = null, details = {} } = fields;
  const profileId = fields.profileId ?? (await ensureAssetProfile(change, tenantId, fields.type)).id;
  return ASSETS.save(change, target, { tenant_id: tenantId, name, label, profile_id: profileId, details });
}

/** The asset with this name. A missing one is created. */
export function ensureAsset(
  transaction: Sql,
  tenantId: string,
  fields: AssetFields,
  cause?: Cause,
): Promise<Asset> {
  const change = Change.within(transaction, cause);
  return ASSETS.ensure(change, tenantId, fields.name, () => saveAsset(change, { tenantId }, fields));
}

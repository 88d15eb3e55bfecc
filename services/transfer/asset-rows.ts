import { type Asset, ASSETS, saveAsset } from "../assets/assets.js";
import { type Cause, commitChange, type Stores } from "../entities/events.js";
import { type Fields, updatedFields } from "./fields.js";

export function saveAssetRow(
  stores: Stores,
  tenantId: string,
  row: Fields,
  cause: Cause,
): Promise<{ entity: Asset; isNew: boolean }> {
  return commitChange(stores, async (transaction) => {
    const old =
      (await ASSETS.findByName(transaction, tenantId, row.NAME)) ??
      (await ASSETS.findByName(transaction, tenantId, row.NAME.normalize()));
    const fields = updatedFields(row, old);
    return { entity: await saveAsset(transaction, { tenantId, id: old?.id }, fields, cause), isNew: !old };
  });
}

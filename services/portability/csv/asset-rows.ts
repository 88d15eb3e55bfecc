import { invalid } from "../../../core/errors.js";
import { type Asset, ASSETS, saveAsset } from "../../fleet/assets/assets.js";
import type { Cause, Stores } from "../../entities/events.js";
import { type Fields, updatedFields } from "./fields.js";
import { assignToTitle } from "./owners.js";
import { Change } from "../../entities/change.js";

export async function saveAssetRow(
  stores: Stores,
  tenantId: string,
  row: Fields,
  cause: Cause,
  checkUpdate: () => void,
): Promise<{ entity: Asset; isNew: boolean }> {
  if (row.GATEWAY_NAME) throw invalid("An asset has no gateway.", "Leave that column out.");
  const saved = await Change.commit(stores.database, cause, async (change) => {
    const old =
      (await ASSETS.findByName(change, tenantId, row.NAME)) ??
      (await ASSETS.findByName(change, tenantId, row.NAME.normalize()));
    if (old) checkUpdate();
    const fields = updatedFields(row, old);
    return { entity: await saveAsset(change, { tenantId, id: old?.id }, fields), isNew: !old };
  });
  await assignToTitle(stores, saved.entity, row.CUSTOMER, cause);
  return saved;
}

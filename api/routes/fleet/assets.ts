import { z } from "zod";
import { notFound, quoted } from "../../../core/errors.js";
import { mapPage, type Page, pageOf } from "../../../core/contracts/page.js";
import { randomToken } from "../../../core/text/random.js";
import { AssetInfoJson, AssetJson, Subtype } from "../../../core/contracts/fleet.js";
import { saveAsset } from "../../../services/fleet/assets/assets.js";
import { typesInUse } from "../../../services/entities/types-in-use.js";
import { type Call, defineRoute, TENANT, TENANT_OR_CUSTOMER } from "../../route.js";
import { commaList, idField, jsonObject, pageQuery, uuid } from "../../schemas.js";
import { ofCustomer } from "../accounts/customers.js";
import { checkAssetProfileChoice } from "./profile-choice.js";
import { conflictQuery, ownedBody, saveTarget, warnOfFixedFields } from "../entities/saving.js";
import { mayUse } from "../../../services/accounts/users/visibility.js";
import { deleteRoute, readRoute } from "../entities/usual-routes.js";
import { thinOut } from "../../../services/entities/thinning.js";
import { Change } from "../../../services/entities/change.js";
import { type Asset, assetInfoJson, assetJson, ASSETS } from "../../../services/entities/types/asset.js";

const listQuery = pageQuery.extend({ type: z.string().optional(), assetProfileId: uuid.optional() });

function listAssets(
  { services, user, query }: Call<unknown, z.output<typeof listQuery>, unknown>,
  customerId?: string,
): Promise<Page<Asset>> {
  const conditions = {
    "asset.tenant_id = ?": user.tenantId,
    "entity.customer_id = ?": customerId,
    "profile.name = ?": query.type,
    "asset.profile_id = ?": query.assetProfileId,
  };
  return ASSETS.list(services.database, conditions, query);
}

export const assetRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/asset",
    summary: "Create an asset; with `id`, replace one.",
    access: TENANT_OR_CUSTOMER,
    query: conflictQuery,
    body: ownedBody.extend({ assetProfileId: idField.nullish(), additionalInfo: jsonObject.nullish() }),
    response: AssetJson,
    async handle(call) {
      const { services, query, body, user, authorize } = call;
      const target = await saveTarget(call, "ASSET", body);
      const profile =
        body.assetProfileId && (await authorize({ entityType: "ASSET_PROFILE", id: body.assetProfileId.id }));
      const needsSuffix =
        query.nameConflictPolicy === "UNIQUIFY" &&
        !body.id &&
        (await ASSETS.findByName(services.database, user.tenantId, body.name));
      const fields = {
        name: needsSuffix ? `${body.name}_${randomToken(6)}` : body.name,
        label: body.label,
        profileId: profile?.id,
        type: body.type || undefined,
        details: { additionalInfo: body.additionalInfo },
      };
      await checkAssetProfileChoice(call, fields);
      const before = target.id ? await ASSETS.get(services.database, target.id) : undefined;
      const saved = await Change.commit(services.database, { user }, (change) =>
        saveAsset(change, target, fields),
      );
      warnOfFixedFields(call, body, saved, before);
      return assetJson(saved);
    },
  }),
  readRoute(ASSETS, { url: "/api/asset/:id", summary: "An asset.", access: TENANT_OR_CUSTOMER }),
  readRoute(ASSETS, {
    url: "/api/asset/info/:id",
    summary: "An asset with its customer's title.",
    access: TENANT_OR_CUSTOMER,
    view: { json: AssetInfoJson, toJson: assetInfoJson },
  }),
  deleteRoute("ASSET", {
    url: "/api/asset/:id",
    summary: "Delete an asset with its data.",
    access: TENANT,
    async handle({ services, entity, user }) {
      await thinOut(services.database, entity.tenantId, [entity.id]);
      await Change.commit(services.database, { user }, (change) => ASSETS.delete(change, entity));
    },
  }),
  defineRoute({
    method: "GET",
    url: ["/api/tenant/assets", "/api/tenant/asset"],
    summary: "The tenant's assets; with `assetName`, that one asset.",
    access: TENANT,
    query: listQuery.extend({ assetName: z.string().optional() }),
    response: z.union([pageOf(AssetJson), AssetJson]),
    async handle(call) {
      const { services, user, query } = call;
      if (query.assetName === undefined) return mapPage(await listAssets(call), assetJson);
      const asset = await ASSETS.findByName(services.database, user.tenantId, query.assetName);
      if (!asset) throw notFound(`An asset named ${quoted(query.assetName)}`);
      return assetJson(asset);
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/tenant/assetInfos",
    summary: "The tenant's assets, each with its customer's title.",
    access: TENANT,
    query: listQuery,
    response: pageOf(AssetInfoJson),
    handle: async (call) => mapPage(await listAssets(call), assetInfoJson),
  }),
  defineRoute({
    method: "GET",
    url: "/api/customer/:id/assets",
    summary: "A customer's assets.",
    ...ofCustomer,
    query: listQuery,
    response: pageOf(AssetJson),
    handle: async (call) => mapPage(await listAssets(call, call.entity.id), assetJson),
  }),
  defineRoute({
    method: "GET",
    url: "/api/customer/:id/assetInfos",
    summary: "A customer's assets, each with the customer's title.",
    ...ofCustomer,
    query: listQuery,
    response: pageOf(AssetInfoJson),
    handle: async (call) => mapPage(await listAssets(call, call.entity.id), assetInfoJson),
  }),
  defineRoute({
    method: "GET",
    url: "/api/asset/types",
    summary: "The profile names of the assets that the caller may see.",
    access: TENANT_OR_CUSTOMER,
    response: z.array(Subtype),
    handle: ({ services, user }) => typesInUse(services.database, "ASSET", user),
  }),
  defineRoute({
    method: "GET",
    url: "/api/assets",
    summary: "Those of the given assets that the caller may see.",
    access: TENANT_OR_CUSTOMER,
    query: z.object({ assetIds: commaList.pipe(z.array(uuid)) }),
    response: z.array(AssetJson),
    handle: async ({ services, user, query }) =>
      (await ASSETS.select(services.database, { "asset.id = ANY(?)": query.assetIds }))
        .filter((asset) => mayUse(user, asset))
        .map(assetJson),
  }),
];

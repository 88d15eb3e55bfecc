import { z } from "zod";
import { AssetProfileJson } from "../../../core/contracts/profiles.js";
import {
  ASSET_PROFILES,
  assetProfileJson,
  deleteAssetProfile,
  ensureAssetProfile,
  saveAssetProfile,
} from "../../../services/fleet/assets/profiles.js";
import { defineRoute, TENANT, TENANT_OR_CUSTOMER } from "../../route.js";
import { name, savedEntity } from "../../schemas.js";
import { saveTarget } from "../entities/saving.js";
import { deleteRoute, listRoute, readRoute } from "../entities/usual-routes.js";
import { Change } from "../../../services/entities/change.js";

export const assetProfileRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/assetProfile",
    summary: "Create an asset profile; with `id`, replace one.",
    access: TENANT,
    body: savedEntity.extend({ name, description: z.string().nullish(), image: z.string().nullish() }),
    response: AssetProfileJson,
    async handle(call) {
      const { services, body, user } = call;
      const target = await saveTarget(call, "ASSET_PROFILE", body);
      const fields = { name: body.name, details: { description: body.description, image: body.image } };
      return assetProfileJson(
        await Change.commit(services.database, { user }, (change) =>
          saveAssetProfile(change, target, fields),
        ),
      );
    },
  }),
  readRoute(ASSET_PROFILES, {
    url: ["/api/assetProfile/:id", "/api/assetProfileInfo/:id"],
    summary: "An asset profile.",
    access: TENANT_OR_CUSTOMER,
  }),
  defineRoute({
    method: "GET",
    url: "/api/assetProfileInfo/default",
    summary: "The asset profile named `default`.",
    access: TENANT_OR_CUSTOMER,
    response: AssetProfileJson,
    handle: async ({ services, user }) =>
      assetProfileJson(
        await services.database.transaction((transaction) => ensureAssetProfile(transaction, user.tenantId)),
      ),
  }),
  listRoute(ASSET_PROFILES, {
    url: ["/api/assetProfiles", "/api/assetProfileInfos"],
    summary: "The tenant's asset profiles.",
    access: TENANT_OR_CUSTOMER,
  }),
  deleteRoute("ASSET_PROFILE", {
    url: "/api/assetProfile/:id",
    summary: "Delete an asset profile that no asset has.",
    access: TENANT,
    handle: ({ services, entity, user }) => deleteAssetProfile(services, entity, { user }),
  }),
];

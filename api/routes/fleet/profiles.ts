import { z } from "zod";
import { profileDetails } from "../../../core/contracts/profile-details.js";
import { DeviceProfileInfoJson, DeviceProfileJson } from "../../../core/contracts/profiles.js";
import { reviewProfile } from "../../../services/rules/chains/profile-review.js";
import { type DeviceProfile, profileJson } from "../../../services/fleet/devices/profiles.js";
import { defineRoute, TENANT, TENANT_OR_CUSTOMER } from "../../route.js";
import { byId, entityJson, idField, idParams, name } from "../../schemas.js";
import { DEVICE_PROFILES } from "../../../services/entities/types/device.js";
import { deleteRoute, listRoute, readRoute } from "../entities/usual-routes.js";

function profileInfoJson(profile: DeviceProfile): DeviceProfileInfoJson {
  const { type, transportType } = profile.details;
  return { ...entityJson(profile), name: profile.name, type, transportType };
}

const info = { json: DeviceProfileInfoJson, toJson: profileInfoJson };

export const profileRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/deviceProfile",
    summary: "Create a device profile; with `id`, replace one.",
    access: TENANT,
    body: profileDetails.extend({ id: idField.nullish(), version: z.int().nullish(), name }),
    response: DeviceProfileJson,
    async handle({ services: { database, profiles }, user, authorize, body, warn }) {
      const { id, version, name, ...details } = body;
      const stored = id && (await authorize({ entityType: "DEVICE_PROFILE", id: id.id }));
      const warnings = await reviewProfile(database, user.tenantId, details);
      const saved = await (stored
        ? profiles.update(stored, { name, details }, version, { user })
        : profiles.create(user.tenantId, { name, details }, { user }));
      for (const warning of warnings) warn(warning);
      return profileJson(saved);
    },
  }),
  readRoute(DEVICE_PROFILES, { url: "/api/deviceProfile/:id", summary: "A device profile.", access: TENANT }),
  deleteRoute("DEVICE_PROFILE", {
    url: "/api/deviceProfile/:id",
    summary: "Delete a profile that no device uses.",
    access: TENANT,
    handle: ({ services, entity, user }) => services.profiles.delete(entity, { user }),
  }),
  defineRoute({
    method: "POST",
    url: "/api/deviceProfile/:id/default",
    summary: "Make it the profile of devices that are created without one.",
    access: TENANT,
    params: idParams,
    target: byId("DEVICE_PROFILE"),
    response: DeviceProfileJson,
    handle: async ({ services, entity }) => profileJson(await services.profiles.makeDefault(entity)),
  }),
  listRoute(DEVICE_PROFILES, {
    url: "/api/deviceProfiles",
    summary: "The tenant's device profiles.",
    access: TENANT,
  }),
  listRoute(DEVICE_PROFILES, {
    url: "/api/deviceProfileInfos",
    summary: "Their names and types.",
    access: TENANT_OR_CUSTOMER,
    view: info,
  }),
  defineRoute({
    method: "GET",
    url: "/api/deviceProfileInfo/default",
    summary: "The default profile's name and type.",
    access: TENANT_OR_CUSTOMER,
    response: DeviceProfileInfoJson,
    handle: async ({ services, user }) => profileInfoJson(await services.profiles.getDefault(user.tenantId)),
  }),
  readRoute(DEVICE_PROFILES, {
    url: "/api/deviceProfileInfo/:id",
    summary: "A profile's name and type.",
    access: TENANT_OR_CUSTOMER,
    view: info,
  }),
];

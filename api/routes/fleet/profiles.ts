import { z } from "zod";
import { mapPage } from "../../../core/contracts/page.js";
import { profileDetails } from "../../../core/contracts/profile-details.js";
import { reviewProfile } from "../../../services/rules/chains/profile-review.js";
import { type DeviceProfile, profileJson } from "../../../services/fleet/devices/profiles.js";
import { defineRoute, TENANT, TENANT_OR_CUSTOMER } from "../../route.js";
import { byId, entityJson, idField, idParams, name, pageQuery } from "../../schemas.js";

function profileInfoJson(profile: DeviceProfile): object {
  const { type, transportType } = profile.details;
  return { ...entityJson(profile), name: profile.name, type, transportType };
}

const oneProfile = { params: idParams, target: byId("DEVICE_PROFILE") };

export const profileRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/deviceProfile",
    summary: "Create a device profile; with `id`, replace one.",
    access: TENANT,
    body: profileDetails.extend({ id: idField.nullish(), version: z.int().nullish(), name }),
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
  defineRoute({
    method: "GET",
    url: "/api/deviceProfile/:id",
    summary: "A device profile.",
    access: TENANT,
    ...oneProfile,
    handle: async ({ services, entity }) => profileJson(await services.profiles.get(entity.id)),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/deviceProfile/:id",
    summary: "Delete a profile that no device uses.",
    access: TENANT,
    ...oneProfile,
    handle: ({ services, entity, user }) => services.profiles.delete(entity, { user }),
  }),
  defineRoute({
    method: "POST",
    url: "/api/deviceProfile/:id/default",
    summary: "Make it the profile of devices that are created without one.",
    access: TENANT,
    ...oneProfile,
    handle: async ({ services, entity }) => profileJson(await services.profiles.makeDefault(entity)),
  }),
  defineRoute({
    method: "GET",
    url: "/api/deviceProfiles",
    summary: "The tenant's device profiles.",
    access: TENANT,
    query: pageQuery,
    handle: async ({ services, user, query }) =>
      mapPage(await services.profiles.list(user.tenantId, query), profileJson),
  }),
  defineRoute({
    method: "GET",
    url: "/api/deviceProfileInfos",
    summary: "Their names and types.",
    access: TENANT_OR_CUSTOMER,
    query: pageQuery,
    handle: async ({ services, user, query }) =>
      mapPage(await services.profiles.list(user.tenantId, query), profileInfoJson),
  }),
  defineRoute({
    method: "GET",
    url: "/api/deviceProfileInfo/default",
    summary: "The default profile's name and type.",
    access: TENANT_OR_CUSTOMER,
    handle: async ({ services, user }) => profileInfoJson(await services.profiles.getDefault(user.tenantId)),
  }),
  defineRoute({
    method: "GET",
    url: "/api/deviceProfileInfo/:id",
    summary: "A profile's name and type.",
    access: TENANT_OR_CUSTOMER,
    ...oneProfile,
    handle: async ({ services, entity }) => profileInfoJson(await services.profiles.get(entity.id)),
  }),
];

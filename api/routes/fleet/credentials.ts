import { z } from "zod";
import { CredentialsJson } from "../../../core/contracts/fleet.js";
import type { StoredCredentials } from "../../../services/fleet/devices/credentials-store.js";
import { CREDENTIALS_TYPES } from "../../../services/fleet/devices/credentials.js";
import { defineRoute, TENANT, TENANT_OR_CUSTOMER } from "../../route.js";
import { byId, entityId, idField, idParams } from "../../schemas.js";

export const credentialsBody = z.object({
  credentialsType: z.enum(CREDENTIALS_TYPES),
  credentialsId: z.string().nullish(),
  credentialsValue: z.string().nullish(),
});

const credentialsJson = (stored: StoredCredentials): CredentialsJson => ({
  ...stored,
  id: { id: stored.id },
  deviceId: entityId("DEVICE", stored.deviceId),
});

export const credentialRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/device/:id/credentials",
    summary: "A device's credentials; an access token is in `credentialsId`.",
    access: TENANT_OR_CUSTOMER,
    params: idParams,
    target: byId("DEVICE"),
    response: CredentialsJson,
    handle: async ({ services, entity }) => credentialsJson(await services.credentials.get(entity.id)),
  }),
  defineRoute({
    method: "POST",
    url: "/api/device/credentials",
    summary: "Replace a device's credentials, and end the connections that used the old ones.",
    access: TENANT,
    body: credentialsBody.extend({ deviceId: idField }),
    target: ({ body }) => ({ entityType: "DEVICE", id: body.deviceId.id }),
    response: CredentialsJson,
    handle: async ({ services, entity, body }) =>
      credentialsJson(await services.credentials.replace(entity, body)),
  }),
];

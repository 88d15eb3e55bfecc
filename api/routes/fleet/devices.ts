import { z } from "zod";
import { notFound, quoted } from "../../../core/errors.js";
import { mapPage, pageOf } from "../../../core/contracts/page.js";
import { randomToken } from "../../../core/text/random.js";
import { DeviceDiagnostic, DeviceJson } from "../../../core/contracts/fleet.js";
import type { CredentialsInput } from "../../../services/fleet/devices/credentials.js";
import { deviceJson, DEVICES } from "../../../services/entities/types/device.js";
import type { Device, DeviceFields } from "../../../services/fleet/devices/devices.js";
import { reviewDeviceData } from "../../../services/fleet/devices/profile-review.js";
import { forbidden } from "../../access.js";
import { type Call, defineRoute, TENANT, TENANT_OR_CUSTOMER } from "../../route.js";
import { byId, commaList, idField, idParams, jsonObject, pageQuery, uuid } from "../../schemas.js";
import { checkDeviceProfileChoice } from "./profile-choice.js";
import { conflictQuery, ownedBody, saveTarget, warnOfFixedFields } from "../entities/saving.js";
import { credentialsBody } from "./credentials.js";
import { mayUse } from "../../../services/accounts/users/visibility.js";
import { deleteRoute, readRoute } from "../entities/usual-routes.js";

const deviceBody = ownedBody.extend({
  deviceProfileId: idField.nullish(),
  additionalInfo: jsonObject.nullish(),
  deviceData: jsonObject.nullish(),
  firmwareId: idField.nullish(),
  softwareId: idField.nullish(),
});

async function saveDevice(
  call: Call<unknown, z.output<typeof conflictQuery>, unknown>,
  body: z.output<typeof deviceBody>,
  credentials: CredentialsInput | undefined,
): Promise<Device> {
  const { services, user, authorize, query, warn } = call;
  const target = body.id && (await authorize({ entityType: "DEVICE", id: body.id.id }, "write"));
  // The same rule as that of POST /api/device/credentials.
  if (target && credentials && !TENANT.includes(user.authority))
    throw forbidden("Only a tenant administrator may replace a device's credentials.");
  const before = target ? await services.devices.get(target.id) : undefined;
  const profile =
    body.deviceProfileId && (await authorize({ entityType: "DEVICE_PROFILE", id: body.deviceProfileId.id }));
  const fields: DeviceFields = {
    name: body.name,
    label: body.label,
    profileId: profile?.id,
    type: body.type || undefined,
    details: {
      additionalInfo: body.additionalInfo,
      deviceData: body.deviceData,
      firmwareId: body.firmwareId,
      softwareId: body.softwareId,
    },
  };
  await checkDeviceProfileChoice(call, fields, before);
  for (const warning of reviewDeviceData(body.deviceData)) warn(warning);
  if (before) {
    const saved = await services.devices.update(
      before,
      { ...fields, newCredentials: credentials },
      body.version,
      { user },
    );
    warnOfFixedFields(call, body, saved, before);
    return saved;
  }

  const { tenantId, customerId } = await saveTarget(call, "DEVICE", body);
  if (query.nameConflictPolicy === "UNIQUIFY" && (await services.devices.findByName(tenantId, fields.name)))
    fields.name = `${fields.name}_${randomToken(6)}`;
  const created = await services.devices.create({ ...fields, tenantId, customerId, credentials }, { user });
  warnOfFixedFields(call, body, created);
  return created;
}

export const deviceRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/device",
    summary: "Create a device; with `id`, replace one.",
    access: TENANT_OR_CUSTOMER,
    query: conflictQuery.extend({ accessToken: z.string().optional() }),
    body: deviceBody,
    response: DeviceJson,
    async handle(call) {
      const { body, query, services, warn } = call;
      const token = { credentialsType: "ACCESS_TOKEN", credentialsId: query.accessToken } as const;
      const saved = await saveDevice(call, body, body.id ? undefined : token);
      if (
        body.id &&
        query.accessToken &&
        query.accessToken !== (await services.credentials.get(saved.id)).credentialsId
      )
        warn("accessToken was ignored, since the device exists. Use POST /api/device/credentials.");
      return deviceJson(saved);
    },
  }),
  defineRoute({
    method: "POST",
    url: "/api/device-with-credentials",
    summary: "Create a device with the given credentials; with `id`, a tenant administrator replaces both.",
    access: TENANT_OR_CUSTOMER,
    query: conflictQuery,
    body: z.object({ device: deviceBody, credentials: credentialsBody }),
    response: DeviceJson,
    async handle(call) {
      const { device, credentials } = call.body;
      return deviceJson(await saveDevice(call, device, credentials));
    },
  }),
  readRoute(DEVICES, { url: "/api/device/:id", summary: "A device.", access: TENANT_OR_CUSTOMER }),
  deleteRoute("DEVICE", {
    url: "/api/device/:id",
    summary: "Delete a device with its data, and end its connections.",
    access: TENANT,
    handle: ({ services, entity, user }) => services.devices.delete(entity, { user }),
  }),
  defineRoute({
    method: "GET",
    url: ["/api/tenant/devices", "/api/tenant/device"],
    summary: "The tenant's devices; with `deviceName`, that one device.",
    access: TENANT,
    query: pageQuery.extend({ deviceName: z.string().optional(), type: z.string().optional() }),
    response: z.union([pageOf(DeviceJson), DeviceJson]),
    async handle({ services, user: { tenantId }, query }) {
      if (query.deviceName === undefined) {
        return mapPage(await services.devices.list({ tenantId, type: query.type }, query), deviceJson);
      }
      const device = await services.devices.findByName(tenantId, query.deviceName);
      if (!device) throw notFound(`A device named ${quoted(query.deviceName)}`);
      return deviceJson(device);
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/devices",
    summary: "Those of the given devices that the caller may see.",
    access: TENANT_OR_CUSTOMER,
    query: z.object({ deviceIds: commaList.pipe(z.array(uuid)) }),
    response: z.array(DeviceJson),
    handle: async ({ services, user, query }) =>
      (await services.devices.findAll(query.deviceIds))
        .filter((device) => mayUse(user, device))
        .map(deviceJson),
  }),
  defineRoute({
    method: "GET",
    url: "/api/device/:id/diagnostics",
    summary: "What was skipped, changed or refused of the device's messages, newest first.",
    access: TENANT_OR_CUSTOMER,
    params: idParams,
    query: pageQuery,
    target: byId("DEVICE"),
    response: pageOf(DeviceDiagnostic),
    handle: ({ services, entity, query }) => services.diagnostics.list(entity.id, query),
  }),
];

import { z } from "zod";
import { mapPage, type Page, pageOf } from "../../../core/contracts/page.js";
import { DeviceInfoJson, DeviceJson, Subtype } from "../../../core/contracts/fleet.js";
import {
  deviceInfoJson,
  getDeviceInfo,
  listDeviceInfos,
} from "../../../services/fleet/devices/device-infos.js";
import { typesInUse } from "../../../services/entities/types-in-use.js";
import { deviceJson } from "../../../services/entities/types/device.js";
import { type Call, defineRoute, TENANT, TENANT_OR_CUSTOMER } from "../../route.js";
import { byId, flag, idParams, pageQuery, uuid } from "../../schemas.js";
import { ofCustomer } from "../accounts/customers.js";

const typeQuery = pageQuery.extend({ type: z.string().optional() });
const infoQuery = typeQuery.extend({ deviceProfileId: uuid.optional(), active: flag.optional() });

async function listInfos(
  { services, user, query }: Call<unknown, z.output<typeof infoQuery>, unknown>,
  customerId?: string,
): Promise<Page<DeviceInfoJson>> {
  const filter = { ...query, tenantId: user.tenantId, customerId, profileId: query.deviceProfileId };
  return mapPage(await listDeviceInfos(services.database, filter, query), deviceInfoJson);
}

export const deviceListRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/device/info/:id",
    summary: "A device with its customer's title and whether it is active.",
    access: TENANT_OR_CUSTOMER,
    params: idParams,
    target: byId("DEVICE"),
    response: DeviceInfoJson,
    handle: async ({ services, entity }) => deviceInfoJson(await getDeviceInfo(services.database, entity.id)),
  }),
  defineRoute({
    method: "GET",
    url: "/api/tenant/deviceInfos",
    summary: "The tenant's devices, each with its customer's title and whether it is active.",
    access: TENANT,
    query: infoQuery,
    response: pageOf(DeviceInfoJson),
    handle: (call) => listInfos(call),
  }),
  defineRoute({
    method: "GET",
    url: "/api/customer/:id/deviceInfos",
    summary: "The same for a customer's devices.",
    ...ofCustomer,
    query: infoQuery,
    response: pageOf(DeviceInfoJson),
    handle: (call) => listInfos(call, call.entity.id),
  }),
  defineRoute({
    method: "GET",
    url: "/api/customer/:id/devices",
    summary: "A customer's devices.",
    ...ofCustomer,
    query: typeQuery,
    response: pageOf(DeviceJson),
    handle: async ({ services, entity: { tenantId, id }, query }) =>
      mapPage(await services.devices.list({ tenantId, customerId: id, type: query.type }, query), deviceJson),
  }),
  defineRoute({
    method: "GET",
    url: "/api/device/types",
    summary: "The profile names of the devices that the caller may see.",
    access: TENANT_OR_CUSTOMER,
    response: z.array(Subtype),
    handle: ({ services, user }) => typesInUse(services.database, "DEVICE", user),
  }),
];

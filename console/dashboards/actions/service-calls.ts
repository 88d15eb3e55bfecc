// The only requests that a script can cause. Each builds its own path from checked ids, so none can be
// steered to a route that gives a token, an API key or a device's credentials.
import type { ActivationLink } from "../../../core/contracts/accounts.js";
import { NULL_UUID, type Owned } from "../../api/types.js";
import type { ServiceCall } from "../frame/protocol.js";
import { z } from "../zod.js";
import { type Call, callsOn } from "./call.js";

export interface Viewer {
  /** Sends a request with the viewer's rights. */
  request: (method: "GET" | "POST" | "DELETE", path: string, body?: unknown) => Promise<unknown>;
  /** Set for a customer's user. */
  customerId: string | undefined;
  /** Shows text in the console itself, where the script cannot read it. */
  showSecret: (title: string, secret: string) => Promise<unknown>;
}

const call = callsOn<Viewer>();
const id = z.guid();
const entity = z.object({ entityType: z.enum(["DEVICE", "ASSET", "CUSTOMER", "USER", "TENANT"]), id });
const fields = z.record(z.string(), z.unknown());
const scope = z.enum(["SERVER_SCOPE", "SHARED_SCOPE", "CLIENT_SCOPE"]);
const keys = z.array(z.union([z.string(), z.object({ key: z.string() }).transform(({ key }) => key)]));
const entries = z.array(z.object({ key: z.string(), value: z.unknown().optional() }));
const number = z.number().optional();
const word = z.string().optional();
const flag = z.boolean().optional();
const pageLink = z
  .object({
    pageSize: z.int(),
    page: z.int().default(0),
    textSearch: z.string().nullish(),
    sortOrder: z.object({ property: z.string(), direction: word }).nullish(),
  })
  .transform(({ sortOrder, ...rest }) => ({
    ...rest,
    sortProperty: sortOrder?.property,
    sortOrder: sortOrder?.direction,
  }));

type Entity = z.output<typeof entity>;
type Query = Record<string, string | number | boolean | string[] | null | undefined>;

function withQuery(path: string, query: Query): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    [value ?? []].flat().map((one) => [name, String(one)]),
  );
  return `${path}?${new URLSearchParams(pairs).toString()}`;
}

const dataOf = ({ entityType, id }: Entity): string => `/api/plugins/telemetry/${entityType}/${id}`;
const ownerOf = ({ customerId }: Viewer): string =>
  customerId ? `/api/customer/${customerId}` : "/api/tenant";
const valuesOf = (list: z.output<typeof entries>): object =>
  Object.fromEntries(list.map(({ key, value }) => [key, value]));

const read = (path: string): Call<Viewer> => call([id], ({ request }, id) => request("GET", `${path}/${id}`));
const remove = (path: string): Call<Viewer> =>
  call([id], ({ request }, id) => request("DELETE", `${path}/${id}`));
const save = (path: string): Call<Viewer> =>
  call([fields], ({ request }, body) => request("POST", path, body));
const list = (path: string): Call<Viewer> =>
  call([pageLink], ({ request }, link) => request("GET", withQuery(path, link)));
const named = (kind: string): Call<Viewer> =>
  call([z.string()], ({ request }, name) =>
    request("GET", withQuery(`/api/tenant/${kind}`, { [`${kind}Name`]: name })),
  );
const infos = (kind: string): Call<Viewer> =>
  call([flag, pageLink], (viewer, _includeCustomers, link) =>
    viewer.request("GET", withQuery(`${ownerOf(viewer)}/${kind}Infos`, link)),
  );
const relations = (path: string): Call<Viewer> =>
  call([entity], ({ request }, { entityType, id }) => request("GET", `${path}/${entityType}/${id}`));

/** As in ThingsBoard, an attribute without a value is deleted. */
async function saveAttributes(
  { request }: Viewer,
  target: Entity,
  scope: string,
  list: z.output<typeof entries>,
): Promise<void> {
  const kept = list.filter(({ value }) => value != null);
  const key = list.filter(({ value }) => value == null).map(({ key }) => key);
  if (kept.length > 0) await request("POST", `${dataOf(target)}/attributes/${scope}`, valuesOf(kept));
  if (key.length > 0) await request("DELETE", withQuery(`${dataOf(target)}/${scope}`, { key }));
}

async function changeOwner({ request }: Viewer, owner: Entity, { entityType, id }: Entity): Promise<unknown> {
  const target = `${entityType.toLowerCase()}/${id}`;
  if (owner.entityType === "CUSTOMER") return request("POST", `/api/customer/${owner.id}/${target}`);
  const { customerId } = (await request("GET", `/api/${target}`)) as Owned;
  return customerId.id === NULL_UUID ? null : request("DELETE", `/api/customer/${target}`);
}

export const SERVICE_CALLS: Record<ServiceCall, Call<Viewer>> = {
  "deviceService.getDevice": read("/api/device"),
  "deviceService.getDeviceInfo": read("/api/device/info"),
  "deviceService.findByName": named("device"),
  "deviceService.getAllDeviceInfos": infos("device"),
  "deviceService.saveDevice": save("/api/device"),
  "deviceService.deleteDevice": remove("/api/device"),

  "assetService.getAsset": read("/api/asset"),
  "assetService.getAssetInfo": read("/api/asset/info"),
  "assetService.findByName": named("asset"),
  "assetService.getAllAssetInfos": infos("asset"),
  "assetService.saveAsset": save("/api/asset"),
  "assetService.deleteAsset": remove("/api/asset"),

  "customerService.getCustomer": read("/api/customer"),
  "customerService.getCustomers": list("/api/customers"),
  "customerService.saveCustomer": save("/api/customer"),
  "customerService.deleteCustomer": remove("/api/customer"),

  "userService.getUser": read("/api/user"),
  "userService.getUsers": list("/api/users"),
  "userService.getCustomerUsers": call([id, pageLink], ({ request }, id, link) =>
    request("GET", withQuery(`/api/customer/${id}/users`, link)),
  ),
  "userService.saveUser": save("/api/user"),
  "userService.deleteUser": remove("/api/user"),
  // Whoever has the link can become that user, and then read credentials.
  "userService.showActivationLink": call([id], async ({ request, showSecret }, id) => {
    const { value } = (await request("GET", `/api/user/${id}/activationLinkInfo`)) as ActivationLink;
    await showSecret("Activation link", value);
  }),

  "attributeService.getEntityAttributes": call(
    [entity, scope.optional(), keys.optional()],
    ({ request }, target, scope, key) =>
      request("GET", withQuery(`${dataOf(target)}/values/attributes${scope ? `/${scope}` : ""}`, { key })),
  ),
  "attributeService.saveEntityAttributes": call([entity, scope, entries], saveAttributes),
  "attributeService.deleteEntityAttributes": call([entity, scope, keys], ({ request }, target, scope, key) =>
    request("DELETE", withQuery(`${dataOf(target)}/${scope}`, { key })),
  ),
  "attributeService.getEntityTimeseriesLatest": call(
    [entity, keys.optional(), flag],
    ({ request }, target, key, useStrictDataTypes) =>
      request("GET", withQuery(`${dataOf(target)}/values/timeseries`, { key, useStrictDataTypes })),
  ),
  "attributeService.getEntityTimeseries": call(
    [entity, keys, z.number(), z.number(), number, word, number, word, flag],
    ({ request }, target, key, startTs, endTs, limit, agg, interval, orderBy, useStrictDataTypes) => {
      const query = { key, startTs, endTs, limit, agg, interval, orderBy, useStrictDataTypes };
      return request("GET", withQuery(`${dataOf(target)}/values/timeseries`, query));
    },
  ),
  "attributeService.saveEntityTimeseries": call(
    [entity, word, entries],
    ({ request }, target, _scope, list) =>
      request("POST", `${dataOf(target)}/timeseries/ANY`, valuesOf(list)),
  ),
  "attributeService.deleteEntityTimeseries": call(
    [entity, keys, flag, number, number, flag, flag],
    (
      { request },
      target,
      key,
      deleteAllDataForKeys,
      startTs,
      endTs,
      rewriteLatestIfDeleted,
      deleteLatest,
    ) => {
      const query = { key, deleteAllDataForKeys, startTs, endTs, rewriteLatestIfDeleted, deleteLatest };
      return request("DELETE", withQuery(`${dataOf(target)}/timeseries/delete`, query));
    },
  ),

  "entityRelationService.findByFrom": relations("/api/relations/from"),
  "entityRelationService.findByTo": relations("/api/relations/to"),
  "entityRelationService.findInfoByFrom": relations("/api/relations/info/from"),
  "entityRelationService.findInfoByTo": relations("/api/relations/info/to"),
  "entityRelationService.saveRelation": save("/api/v2/relation"),
  "entityRelationService.deleteRelation": call(
    [entity, z.string(), entity],
    ({ request }, from, relationType, to) => {
      const ends = { fromId: from.id, fromType: from.entityType, toId: to.id, toType: to.entityType };
      return request("DELETE", withQuery("/api/relation", { ...ends, relationType }));
    },
  ),

  "entityGroupService.changeEntityOwner": call(
    [
      entity.extend({ entityType: z.enum(["TENANT", "CUSTOMER"]) }),
      entity.extend({ entityType: z.enum(["DEVICE", "ASSET"]) }),
    ],
    changeOwner,
  ),
};

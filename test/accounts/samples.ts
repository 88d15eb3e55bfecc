import { brokerSamples } from "../connectors/broker/access-samples.js";
import { importSamples } from "../portability/thingsboard/access-samples.js";
import { inletSamples } from "../connectors/access-samples.js";
import { ruleSamples } from "../rules/access-samples.js";
import { SECRET } from "./victim.js";

/** Routes that anyone may call. A new one must be named here. */
export const PUBLIC = [
  "POST /api/auth/login",
  "POST /api/auth/token",
  "GET /api/noauth/activate",
  "POST /api/noauth/activate",
];

/** Values for path parameters. `id` is that of the entity which the route's `target` names. */
export const pathValues = ({ ids }) => ({
  entityType: "DEVICE",
  deviceId: ids.DEVICE,
  customerId: ids.CUSTOMER,
  userId: ids.USER,
  profileId: ids.DEVICE_PROFILE,
  scope: "SERVER_SCOPE",
  relationType: "Contains",
  type: "FIRMWARE",
});

/**
 * Requests that aim at the victim, for routes that the walk cannot aim by their `target`. The key
 * is the method and the route's first URL; the value is one sample or several:
 *
 *   params, query, body   the request
 *   ownOnly               the route may answer, since it keeps to the caller's own things
 *   refusedWith           a status that it refuses with, besides 403 and 404
 *   echoes                its answer repeats a name from the request
 *
 * `own` is the intruder's device, for requests that mix it with the victim's things.
 */
export function samples(victim, own) {
  const { ids, ref, device, asset, customer, relation } = victim;
  const ends = {
    fromId: ids.ASSET,
    fromType: "ASSET",
    toId: ids.DEVICE,
    toType: "DEVICE",
    relationType: "Contains",
  };
  const relations = [relation, { ...relation, from: own.json.id }, { ...relation, to: own.json.id }].map(
    (body) => ({ body }),
  );
  const search = { body: { parameters: { rootId: ids.ASSET, rootType: "ASSET" }, filters: [] } };
  const devices = (name) => [
    { id: ref("DEVICE"), name: device.name },
    { name, customerId: ref("CUSTOMER") },
  ];
  const credentials = { credentialsType: "ACCESS_TOKEN", credentialsId: "planted" };
  const alarm = { type: "planted", severity: "MINOR", originator: own.json.id };
  const deadLetter = { params: victim.deadLetter };
  const queries = [
    { type: "singleEntity", singleEntity: ref("DEVICE") },
    { type: "relationsQuery", rootEntity: ref("ASSET") },
    ...Object.keys(ids)
      .filter((type) => type !== "API_KEY" && !type.endsWith("_PROFILE"))
      .map((entityType) => ({ type: "entityType", entityType })),
  ].map((entityFilter) => ({
    ownOnly: true,
    body: { entityFilter, entityFields: [{ type: "ENTITY_FIELD", key: "name" }] },
  }));

  return {
    ...ruleSamples(victim),
    ...importSamples(victim),
    ...inletSamples(victim),
    ...brokerSamples(),
    ...victim.desktopSamples,
    "POST /api/auth/logout": { ownOnly: true },
    "POST /api/apiKey": [{ body: { userId: ref("USER") } }, { body: { id: ref("API_KEY") } }],
    "GET /api/apiKeys/:id": { params: { id: ids.USER } },
    "DELETE /api/apiKey/:id": { params: { id: ids.API_KEY } },
    "POST /api/tenant": { body: { id: ref("TENANT"), title: "planted" } },
    "POST /api/user": [
      { body: customer.user.json },
      { body: { email: "planted@example.test", authority: "CUSTOMER_USER", customerId: ref("CUSTOMER") } },
    ],
    "POST /api/customer": { body: customer.json },
    "POST /api/customer/:customerId/device/:id": [{}, { params: { id: own.id } }],
    "POST /api/asset": [{ body: asset }, { body: { name: "planted", customerId: ref("CUSTOMER") } }],
    "GET /api/assets": { ownOnly: true, query: { assetIds: ids.ASSET } },
    "POST /api/assetProfile": { body: { id: ref("ASSET_PROFILE"), name: "planted" } },
    "POST /api/relation": relations,
    "POST /api/v2/relation": relations,
    "GET /api/relation": { query: ends },
    "DELETE /api/relation": { query: ends },
    "DELETE /api/v2/relation": { query: ends },
    "DELETE /api/relations": { query: { entityId: ids.ASSET, entityType: "ASSET" } },
    "GET /api/relations": { query: ends },
    "GET /api/relations/info": { query: { toId: ids.DEVICE, toType: "DEVICE" } },
    "POST /api/relations": search,
    "POST /api/relations/info": search,
    "POST /api/alarm": [{ originator: ref("DEVICE") }, { id: ref("ALARM") }, { assigneeId: ref("USER") }].map(
      (part) => ({ body: { ...alarm, ...part } }),
    ),
    "GET /api/alarms": { ownOnly: true },
    "POST /api/entitiesQuery/find": queries,
    "POST /api/entitiesQuery/count": queries,
    "POST /api/dashboard": { body: { id: ref("DASHBOARD"), title: "planted" } },
    "GET /api/tenant/assets": [{ ownOnly: true }, { query: { assetName: SECRET } }],
    "GET /api/tenant/assetInfos": { ownOnly: true, query: { assetProfileId: ids.ASSET_PROFILE } },
    "GET /api/tenant/deviceInfos": [
      { ownOnly: true },
      { ownOnly: true, query: { deviceProfileId: ids.DEVICE_PROFILE } },
    ],
    "GET /api/tenant/customers": { query: { customerTitle: customer.json.title } },

    "POST /api/device": devices("planted").map((body) => ({ body })),
    "POST /api/device-with-credentials": devices("planted-too").map((json) => ({
      body: { device: json, credentials: { ...credentials, credentialsId: json.name } },
    })),
    "POST /api/device/credentials": { body: { ...credentials, deviceId: ref("DEVICE") } },
    "GET /api/tenant/devices": [{ ownOnly: true }, { query: { deviceName: SECRET } }],
    "GET /api/devices": { ownOnly: true, query: { deviceIds: ids.DEVICE } },
    "POST /api/deviceProfile": {
      body: { id: ref("DEVICE_PROFILE"), name: "planted", type: "DEFAULT", transportType: "DEFAULT" },
    },

    "POST /api/customer/device/:name/claim": {
      params: { name: SECRET },
      body: { secretKey: "guess" },
      refusedWith: 400,
    },
    "DELETE /api/customer/device/:name/claim": { params: { name: SECRET } },
    "POST /api/otaPackage": [victim.firmware, { ...victim.firmware, id: null, version: "2" }].map((body) => ({
      body,
    })),
    "GET /api/rpc/persistent/:id": { params: { id: victim.rpcId } },
    "DELETE /api/rpc/persistent/:id": { params: { id: victim.rpcId } },

    "GET /api/timeseries/export": [{ ownOnly: true }, { query: { device: SECRET } }],
    "POST /api/timeseries/import": {
      ownOnly: true,
      echoes: true,
      body: [{ device: SECRET, ts: Date.now() + 1, values: { planted: 1 } }],
    },

    "GET /api/dead-letters/:id": deadLetter,
    "POST /api/dead-letters/:id/replay": deadLetter,
    "DELETE /api/dead-letters/:id": deadLetter,
  };
}

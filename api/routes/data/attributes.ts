import { z } from "zod";
import { texts } from "../../../core/contracts/common.js";
import { AttributeJson } from "../../../core/contracts/data.js";
import { ATTRIBUTE_SCOPES, ENTITY_TYPES } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import { objectOf } from "../../../core/payload/decode.js";
import { attributeKeys, readAttributes } from "../../../services/data/attributes/attributes.js";
import { exactBody } from "../../input.js";
import { defineRoute } from "../../route.js";
import { entityParams, upperCase } from "../../schemas.js";
import { ENTITY_DATA, keysOf, keysQuery, ofEntity } from "../../entity-data.js";

const anyScope = entityParams.extend({ scope: upperCase(ATTRIBUTE_SCOPES).optional() });

const oneScope = entityParams.extend({
  entityType: upperCase(ENTITY_TYPES).default("DEVICE"),
  scope: upperCase(ATTRIBUTE_SCOPES),
});
const SCOPE_URLS = [`${ENTITY_DATA}/:scope`, "/api/plugins/telemetry/:id/:scope"];

export const attributeRoutes = [
  defineRoute({
    method: "GET",
    url: [`${ENTITY_DATA}/keys/attributes`, `${ENTITY_DATA}/keys/attributes/:scope`],
    summary: "The attribute keys of an entity.",
    ...ofEntity,
    params: anyScope,
    response: texts,
    handle: ({ services, entity, params }) => attributeKeys(services.database, entity.id, params.scope),
  }),
  defineRoute({
    method: "GET",
    url: [`${ENTITY_DATA}/values/attributes`, `${ENTITY_DATA}/values/attributes/:scope`],
    summary: "Attributes, with their types. Missing keys are left out.",
    ...ofEntity,
    params: anyScope,
    query: keysQuery,
    response: z.array(AttributeJson),
    async handle({ services, entity, params, query }) {
      const attributes = await readAttributes(services.database, entity.id, {
        scope: params.scope,
        keys: keysOf(query),
      });
      return attributes.map(({ lastUpdateTs, key, value }) => ({ lastUpdateTs, key, value }));
    },
  }),
  defineRoute({
    method: "POST",
    url: [`${ENTITY_DATA}/attributes/:scope`, ...SCOPE_URLS],
    summary: "Save server or shared attributes, sent as one object. A device is told of its shared ones.",
    bodyExample: { interval: 30 },
    ...ofEntity,
    params: oneScope,
    response: "nothing",
    handle({ services, entity, user, params, request }) {
      if (params.scope === "CLIENT_SCOPE") throw invalid("Only the device sets its client attributes.");
      return services.attributes.save(entity, params.scope, objectOf(exactBody(request), "the body"), {
        user,
      });
    },
  }),
  defineRoute({
    method: "DELETE",
    url: SCOPE_URLS,
    summary: "Delete the attributes in `keys`.",
    ...ofEntity,
    params: oneScope,
    query: keysQuery,
    response: "nothing",
    handle({ services, entity, user, params, query }) {
      const keys = keysOf(query);
      if (!keys) throw invalid("keys is required.");
      return services.attributes.remove(entity, params.scope, keys, { user });
    },
  }),
];

import { ATTRIBUTE_SCOPES } from "../../../core/entity.js";
import { attributeKeys, readAttributes } from "../../../services/attributes/attributes.js";
import { defineRoute } from "../../route.js";
import { entityParams, upperCase } from "../../schemas.js";
import { ENTITY_DATA, keysOf, keysQuery, ofEntity } from "../../entity-data.js";

const anyScope = entityParams.extend({ scope: upperCase(ATTRIBUTE_SCOPES).optional() });

export const attributeRoutes = [
  defineRoute({
    method: "GET",
    url: [`${ENTITY_DATA}/keys/attributes`, `${ENTITY_DATA}/keys/attributes/:scope`],
    summary: "The attribute keys of an entity.",
    ...ofEntity,
    params: anyScope,
    handle: ({ services, entity, params }) => attributeKeys(services.database, entity.id, params.scope),
  }),
  defineRoute({
    method: "GET",
    url: [`${ENTITY_DATA}/values/attributes`, `${ENTITY_DATA}/values/attributes/:scope`],
    summary: "Attributes, with their types. Missing keys are left out.",
    ...ofEntity,
    params: anyScope,
    query: keysQuery,
    async handle({ services, entity, params, query }) {
      const attributes = await readAttributes(services.database, entity.id, {
        scope: params.scope,
        keys: keysOf(query),
      });
      return attributes.map(({ lastUpdateTs, key, value }) => ({ lastUpdateTs, key, value }));
    },
  }),
];

import { z } from "zod";
import { ENTITY_TYPES } from "../../../core/entity.js";
import { invalid, notFound } from "../../../core/errors.js";
import { RelationInfoJson, RelationJson } from "../../../core/contracts/entities.js";
import { readFields } from "../../../services/entities/fields.js";
import {
  deleteAllRelations,
  deleteRelations,
  filterOf,
  findRelation,
  listRelations,
  type Relation,
  relationJson,
  type RelationKey,
  saveRelation,
} from "../../../services/entities/relations/relations.js";
import { relationSearch, searchRelations } from "../../../services/entities/relations/search.js";
import {
  type Call,
  defineRoute,
  type EntityId,
  type Intent,
  type Route,
  TENANT_OR_CUSTOMER,
} from "../../route.js";
import { entityParams, name, optionalText, upperCase, uuid } from "../../schemas.js";
import type { AnyCall } from "./saving.js";
import { mayUse } from "../../../services/accounts/users/visibility.js";
import { Change } from "../../../services/entities/change.js";

const access = TENANT_OR_CUSTOMER;
const entityType = upperCase(ENTITY_TYPES);

const kindQuery = z.object({ relationType: z.string().optional(), relationTypeGroup: z.string().optional() });
const endsQuery = z.object({ fromId: uuid, fromType: entityType, toId: uuid, toType: entityType });
const keyQuery = kindQuery.extend({ ...endsQuery.shape, relationType: z.string() });

const relationBody = z.object({
  from: entityParams,
  to: entityParams,
  type: name,
  typeGroup: optionalText,
  additionalInfo: z.unknown().optional(),
});

type KeyCall = Call<unknown, z.output<typeof keyQuery>, unknown>;

const relationNotFound = (): Error => notFound("The relation");

async function keyOf({ query, authorize }: KeyCall, intent: Intent): Promise<RelationKey> {
  return {
    from: await authorize({ entityType: query.fromType, id: query.fromId }, intent),
    to: await authorize({ entityType: query.toType, id: query.toId }, intent),
    type: query.relationType,
    typeGroup: query.relationTypeGroup,
  };
}

async function save({
  services,
  body,
  user,
  authorize,
}: Call<unknown, unknown, z.output<typeof relationBody>>): Promise<Relation> {
  const [from, to] = [await authorize(body.from, "write"), await authorize(body.to, "write")];
  const relation = { ...body, from, to, typeGroup: body.typeGroup || undefined };
  return Change.commit(services.database, { user }, (change) => saveRelation(change, relation));
}

async function remove(call: KeyCall): Promise<Relation> {
  const filter = filterOf(await keyOf(call, "write"));
  const [deleted] = await Change.commit(call.services.database, { user: call.user }, (change) =>
    deleteRelations(change, filter),
  );
  if (!deleted) throw relationNotFound();
  return deleted;
}

/** The routes that list relations, under `url`. */
function listRoutes(url: string, hasNames: boolean): Route[] {
  const what = hasNames ? "relations, with `fromName` and `toName`" : "relations";
  const response = z.array(hasNames ? RelationInfoJson : RelationJson);
  const present = async ({ services, user }: AnyCall, found: Relation[]): Promise<RelationJson[]> => {
    const relations = found.filter(({ from, to }) => mayUse(user, from) && mayUse(user, to));
    if (!hasNames) return relations.map(relationJson);
    const names = await readFields(
      services.database,
      relations.flatMap(({ from, to }) => [from, to]),
      ["name"],
    );
    return relations.map((relation) => ({
      ...relationJson(relation),
      fromName: names.get(relation.from.id)?.name ?? null,
      toName: names.get(relation.to.id)?.name ?? null,
    }));
  };
  const list = async (
    call: AnyCall,
    side: "from" | "to",
    kind: z.output<typeof kindQuery>,
  ): Promise<RelationJson[]> => {
    const end = side === "from" ? { fromIds: [call.entity.id] } : { toIds: [call.entity.id] };
    const filter = { ...end, type: kind.relationType, typeGroup: kind.relationTypeGroup };
    return present(call, await listRelations(call.services.database, filter));
  };
  return [
    defineRoute({
      method: "GET",
      url,
      summary: `An entity's ${what}: those from it, or those to it.`,
      access,
      query: kindQuery.extend(endsQuery.partial().shape),
      target({ query: { fromId, fromType, toId, toType } }): EntityId {
        if (fromId && fromType) return { entityType: fromType, id: fromId };
        if (!fromId && toId && toType) return { entityType: toType, id: toId };
        throw invalid("The query needs fromId and fromType, or toId and toType.");
      },
      response,
      handle: (call) => list(call, call.query.fromId ? "from" : "to", call.query),
    }),
    ...(["from", "to"] as const).map((side) =>
      defineRoute({
        method: "GET",
        url: [`${url}/${side}/:entityType/:id`, `${url}/${side}/:entityType/:id/:relationType`],
        summary: `The ${what}, ${side} an entity.`,
        access,
        params: entityParams.extend({ relationType: z.string().optional() }),
        query: kindQuery,
        target: ({ params }) => params,
        response,
        handle: (call) =>
          list(call, side, {
            ...call.query,
            relationType: call.params.relationType ?? call.query.relationType,
          }),
      }),
    ),
    defineRoute({
      method: "POST",
      url,
      summary: `Search over several levels for ${what}.`,
      work: "read",
      access,
      body: z.object({
        parameters: relationSearch.omit({ filters: true }).extend({ rootId: uuid, rootType: entityType }),
        filters: relationSearch.shape.filters,
      }),
      response,
      async handle(call) {
        const { parameters, filters } = call.body;
        const root = await call.authorize({ entityType: parameters.rootType, id: parameters.rootId });
        return present(
          call,
          await searchRelations(call.services.database, root.id, { ...parameters, filters }),
        );
      },
    }),
  ];
}

export const relationRoutes = [
  defineRoute({
    method: "POST",
    url: "/api/relation",
    summary: "Create or update a relation.",
    access,
    body: relationBody,
    response: "nothing",
    async handle(call) {
      await save(call);
    },
  }),
  defineRoute({
    method: "POST",
    url: "/api/v2/relation",
    summary: "The same, and gives the relation.",
    access,
    body: relationBody,
    response: RelationJson,
    handle: async (call) => relationJson(await save(call)),
  }),
  defineRoute({
    method: "GET",
    url: "/api/relation",
    summary: "A relation.",
    access,
    query: keyQuery,
    response: RelationJson,
    async handle(call) {
      const relation = await findRelation(call.services.database, await keyOf(call, "read"));
      if (!relation) throw relationNotFound();
      return relationJson(relation);
    },
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/relation",
    summary: "Delete a relation.",
    access,
    query: keyQuery,
    response: "nothing",
    async handle(call) {
      await remove(call);
    },
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/v2/relation",
    summary: "The same, and gives the relation.",
    access,
    query: keyQuery,
    response: RelationJson,
    handle: async (call) => relationJson(await remove(call)),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/relations",
    summary: "Delete an entity's relations in both directions.",
    access,
    query: z.object({ entityId: uuid, entityType }),
    target: ({ query }) => ({ entityType: query.entityType, id: query.entityId }),
    response: "nothing",
    handle: ({ services, entity, user }) =>
      Change.commit(services.database, { user }, (change) =>
        deleteAllRelations(change, entity, user.customerId),
      ),
  }),
  ...listRoutes("/api/relations", false),
  ...listRoutes("/api/relations/info", true),
];

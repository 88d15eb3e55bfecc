import { z } from "zod";
import { ENTITY_TYPES } from "../../core/entity.js";
import {
  dynamicSource,
  dynamicValue,
  operand,
  type Predicate,
  predicateOf,
} from "../../core/schemas/predicate.js";
import { relationSearch } from "../entities/relations/search.js";

const MOST_KEYS = 200;
const MOST_CONDITIONS = 50;

const entityType = z.enum(ENTITY_TYPES);
const id = z.guid().toLowerCase();
const entityId = z.object({ entityType, id });
const names = z.array(z.string()).nullish();
const nameFilter = z
  .string()
  .nullish()
  .describe("How the name starts, in any letter case; % stands for any text.");
const rooted = relationSearch.extend({ rootEntity: entityId });
const relationType = z.string().nullish();

export const entityKey = z.object({
  type: z.enum([
    "ENTITY_FIELD",
    "TIME_SERIES",
    "ATTRIBUTE",
    "CLIENT_ATTRIBUTE",
    "SHARED_ATTRIBUTE",
    "SERVER_ATTRIBUTE",
  ]),
  key: z.string(),
});

const entityFilter = z.discriminatedUnion("type", [
  z.object({ type: z.literal("singleEntity"), singleEntity: entityId }),
  z.object({ type: z.literal("entityList"), entityType, entityList: z.array(id) }),
  z.object({ type: z.literal("entityName"), entityType, entityNameFilter: nameFilter }),
  z.object({ type: z.literal("entityType"), entityType }),
  z.object({
    type: z.literal("deviceType"),
    deviceTypes: names,
    deviceType: z.string().nullish(),
    deviceNameFilter: nameFilter,
  }),
  z.object({
    type: z.literal("assetType"),
    assetTypes: names,
    assetType: z.string().nullish(),
    assetNameFilter: nameFilter,
  }),
  rooted.extend({ type: z.literal("relationsQuery") }),
  rooted.extend({ type: z.literal("deviceSearchQuery"), relationType, deviceTypes: names }),
  rooted.extend({ type: z.literal("assetSearchQuery"), relationType, assetTypes: names }),
]);

// A query has no current device.
const source = dynamicValue.extend({ sourceType: dynamicSource.exclude(["CURRENT_DEVICE"]).nullish() });
const predicate = predicateOf(operand.extend({ dynamicValue: source.nullish() }));

const sizeOf = (condition: Predicate): number =>
  condition.type === "COMPLEX" ? condition.predicates.reduce((size, part) => size + sizeOf(part), 1) : 1;

export const entityCountQuery = z.object({
  entityFilter,
  keyFiltersOperation: z
    .literal("AND", "must be AND; put alternatives for one key in a COMPLEX predicate")
    .nullish(),
  keyFilters: z
    .array(z.object({ key: entityKey, predicate }))
    .refine(
      (filters) => filters.reduce((size, filter) => size + sizeOf(filter.predicate), 0) <= MOST_CONDITIONS,
      `must hold at most ${MOST_CONDITIONS} predicates`,
    )
    .nullish(),
});

export const entityDataQuery = entityCountQuery.extend({
  pageLink: z
    .object({
      pageSize: z.int().min(1).default(100),
      page: z.int().min(0).max(1e9).default(0),
      textSearch: z.string().nullish(),
      sortOrder: z.object({ key: entityKey, direction: z.enum(["ASC", "DESC"]).nullish() }).nullish(),
    })
    .prefault({}),
  entityFields: z.array(entityKey).max(MOST_KEYS).nullish(),
  latestValues: z.array(entityKey).max(MOST_KEYS).nullish(),
});

export type EntityKey = z.output<typeof entityKey>;
export type EntityFilter = z.output<typeof entityFilter>;
export type EntityCountQuery = z.output<typeof entityCountQuery>;
export type EntityDataQuery = z.output<typeof entityDataQuery>;

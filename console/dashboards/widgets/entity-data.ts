// The live API's ENTITY_DATA command, from which every widget gets its entities and values.
import type { EntityFrame } from "../../../core/contracts/live.js";
import type { EntityData as EntityRow, TextPoint as Point } from "../../../core/contracts/entities.js";
import type { Page } from "../../../core/contracts/page.js";
import type { Source } from "../format.js";
import type { EntityId, Params } from "../frame/protocol.js";
import { entityIn, type NamedEntity } from "../place.js";

export interface Key {
  type: string;
  key: string;
}

export type EntityPage = Page<EntityRow>;

const MOST_POINTS = 5000;
const MOST_POINTS_OF_ENTITY = 20_000;
const LONGEST_RAW_MINUTES = 60;
const BUCKETS = 500;

/** A chart's `tsCmd`. An interval of 0 asks for raw points. */
export function seriesCommand(
  keys: string[],
  minutes: number,
): { keys: string[]; timeWindow: number; interval: number; agg: string; limit: number } {
  const timeWindow = minutes * 60_000;
  const interval = minutes > LONGEST_RAW_MINUTES ? Math.ceil(timeWindow / BUCKETS) : 0;
  const limit = Math.min(MOST_POINTS, Math.floor(MOST_POINTS_OF_ENTITY / keys.length));
  return { keys, timeWindow, interval, agg: "AVG", limit };
}

const KEY_TYPES = new Map([
  ["server", "SERVER_ATTRIBUTE"],
  ["shared", "SHARED_ATTRIBUTE"],
  ["client", "CLIENT_ATTRIBUTE"],
  ["field", "ENTITY_FIELD"],
  ["telemetry", "TIME_SERIES"],
]);

export function keyOf(text: string): Key {
  const [prefix = "", ...rest] = text.split(":");
  const type = rest.length > 0 && KEY_TYPES.get(prefix);
  return type ? { type, key: rest.join(":") } : { type: "TIME_SERIES", key: text };
}

const own = <T>(holder: Record<string, T> | undefined, name: string): T | undefined =>
  holder && Object.hasOwn(holder, name) ? holder[name] : undefined;

/** The server sends a missing value as an empty one at time 0. */
export function latestOf(row: EntityRow, text: string): Point | undefined {
  const { type, key } = keyOf(text);
  const point = own(row.latest[type], key);
  return point && (point.ts !== 0 || point.value !== "") ? point : undefined;
}

export const pointsOf = (row: EntityRow, key: string): Point[] => own(row.timeseries, key) ?? [];

export const named = (row: EntityRow): NamedEntity => ({
  entityId: row.entityId,
  entityName: latestOf(row, "field:name")?.value ?? "",
  entityLabel: latestOf(row, "field:label")?.value ?? "",
});

export function numberOf(value: string): number | undefined {
  if (value === "true" || value === "false") return Number(value === "true");
  return value.trim() !== "" && Number.isFinite(Number(value)) ? Number(value) : undefined;
}

/** Nothing, while the source waits for an entity to be chosen. */
export function filterOf(source: Source | undefined, params: Params): object | undefined {
  const single = (singleEntity: EntityId | undefined): object | undefined =>
    singleEntity?.id ? { type: "singleEntity", singleEntity } : undefined;
  switch (source?.kind) {
    case undefined:
      return undefined;
    case "entity":
      return single({ entityType: source.entityType, id: source.id });
    case "state":
      return single(entityIn(params, source.param));
    case "type": {
      const { entityType, profile, nameStart } = source;
      if (entityType === "DEVICE")
        return { type: "deviceType", deviceType: profile, deviceNameFilter: nameStart };
      if (entityType === "ASSET")
        return { type: "assetType", assetType: profile, assetNameFilter: nameStart };
      return { type: "entityName", entityType, entityNameFilter: nameStart };
    }
    case "related": {
      const rootEntity = entityIn(params, source.param);
      const filters = [{ relationType: source.relationType || undefined, entityTypes: [source.entityType] }];
      return rootEntity && { type: "relationsQuery", rootEntity, direction: source.direction, filters };
    }
  }
}

function mergePoints(known: Point[], news: Point[]): Point[] {
  // A deleted key arrives as one empty point at time 0.
  const deletion = news.findLastIndex(({ ts, value }) => ts === 0 && value === "");
  const points = deletion < 0 ? [...known, ...news] : news.slice(deletion + 1);
  const byTime = new Map(points.map((point) => [point.ts, point]));
  return [...byTime.values()].sort((a, b) => a.ts - b.ts).slice(-MOST_POINTS);
}

function mergeRow(row: EntityRow, news: EntityRow): EntityRow {
  const latest = Object.entries(news.latest).map(([type, points]) => [
    type,
    { ...row.latest[type], ...points },
  ]);
  const series = Object.keys(news.timeseries).map((key) => [
    key,
    mergePoints(pointsOf(row, key), pointsOf(news, key)),
  ]);
  return {
    ...row,
    latest: { ...row.latest, ...(Object.fromEntries(latest) as EntityRow["latest"]) },
    timeseries: { ...row.timeseries, ...(Object.fromEntries(series) as EntityRow["timeseries"]) },
  };
}

export function applyFrame(
  page: EntityPage | undefined,
  { data, update }: EntityFrame,
): EntityPage | undefined {
  if (data) return { ...data, data: data.data.map((row) => mergeRow({ ...row, timeseries: {} }, row)) };
  if (!page || !update) return page;
  const news = new Map(update.map((row) => [row.entityId.id, row]));
  return {
    ...page,
    data: page.data.map((row) => {
      const change = news.get(row.entityId.id);
      return change ? mergeRow(row, change) : row;
    }),
  };
}

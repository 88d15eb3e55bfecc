import { useQuery } from "@tanstack/react-query";
import { api } from "../../api/client.js";
import { dataPath } from "../../api/types.js";
import type { Source, WidgetType } from "../format.js";
import type { Params } from "../frame/protocol.js";
import { type EntityPage, filterOf, keyOf } from "../widgets/entity-data.js";

const SAMPLED_ENTITIES = 5;
const MOST_SUGGESTIONS = 500;
const SCOPES = ["client", "shared", "server"];
const FIELDS = ["label", "type", "ownerName", "createdTime"];

async function sampleKeys(entityFilter: object, isHistory: boolean): Promise<string[]> {
  const { data } = await api.post<EntityPage>("/api/entitiesQuery/find", {
    entityFilter,
    pageLink: { pageSize: SAMPLED_ENTITIES, page: 0 },
  });
  const keysAt = async (path: string): Promise<string[]> => {
    const lists = data.map(({ entityId }) => api.get<string[]>(`${dataPath(entityId)}/keys/${path}`));
    return [...new Set((await Promise.all(lists)).flat())].sort();
  };
  if (isHistory) return keysAt("timeseries");
  const telemetry = keysAt("timeseries").then((keys) =>
    keys.map((key) => (keyOf(key).key === key ? key : `telemetry:${key}`)),
  );
  const attributes = SCOPES.map(async (scope) =>
    (await keysAt(`attributes/${scope.toUpperCase()}_SCOPE`)).map((key) => `${scope}:${key}`),
  );
  return [
    ...(await Promise.all([telemetry, ...attributes])).flat(),
    ...FIELDS.map((name) => `field:${name}`),
  ];
}

/** The keys that the first few entities of a source have, spelt as this type of widget takes them. */
export function useKeySuggestions(type: WidgetType, source: Source | undefined, params: Params): string[] {
  const entityFilter = filterOf(source, params);
  const isHistory = type === "chart" || type === "timeseriesTable";
  const { data = [] } = useQuery({
    queryKey: ["keys of", entityFilter, isHistory],
    queryFn: () => sampleKeys(entityFilter!, isHistory),
    enabled: entityFilter !== undefined,
  });
  return data.slice(0, MOST_SUGGESTIONS);
}

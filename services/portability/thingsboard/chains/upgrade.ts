import { displayText } from "../../../../core/json/stringify.js";
import { getKey, isJsonObject } from "../../../../core/json/value.js";
import type { NodeEntry } from "../../../rules/chains/definition.js";
import { CLASS_PREFIX } from "./format.js";
import type { Values } from "./settings.js";

const objectOr = (value: unknown): Values => (isJsonObject(value) ? value : {});

/** ThingsBoard's class that a node was made from. `importedFrom` keeps it for one that was read back as native. */
export function importedFrom({ thingsboard }: NodeEntry): string | undefined {
  const { type, importedFrom: name = type } = objectOr(thingsboard);
  return typeof name === "string" && name.startsWith(CLASS_PREFIX) ? name : undefined;
}

/** By native type. Each must leave its own result as it is. */
const UPGRADES: Record<string, (configuration: Values) => Values> = {
  createAlarm: (configuration) => ({ overwriteAlarmDetails: true, ...configuration }),
  deleteKeys: ({ dataToFetch, ...rest }) => (dataToFetch ? { ...rest, deleteFrom: dataToFetch } : rest),
  fetchTelemetry: (configuration) =>
    [undefined, "FIRST", "ALL"].includes(configuration.fetchMode as string)
      ? configuration
      : { ...configuration, fetchMode: "LAST" },
  geofence: (configuration) => ({ perimeterKeyName: "", ...configuration }),
  math({ result, ...rest }) {
    const given = objectOr(result);
    return { ...rest, result: { ...given, resultValuePrecision: given.resultValuePrecision ?? 0 } };
  },
  saveTimeseries({ processingSettings, ...rest }) {
    if (!isJsonObject(processingSettings)) return rest;
    const kept = Object.entries(processingSettings).filter(
      ([part]) => part !== "webSockets" && part !== "calculatedFields",
    );
    return { ...rest, processingSettings: Object.fromEntries(kept) };
  },
};

/** The last step of a conversion. It also runs when a chain loads, for nodes that were stored without it. */
export const upgraded = (type: string, configuration: Values): Values =>
  getKey(UPGRADES, type)?.(configuration) ?? configuration;

/** `queryParams` holds the last value of a name. Unless that was edited, the earlier ones are sent too. */
function repeatedQueryParams({ configuration, thingsboard }: NodeEntry): Values[] {
  const { queryParams } = objectOr(objectOr(thingsboard).configuration);
  const pairs = Array.isArray(queryParams) ? queryParams.filter(isJsonObject) : [];
  const lasts = new Map(pairs.map((pair) => [pair.key, pair]));
  return pairs.filter((pair) => {
    const last = lasts.get(pair.key)!;
    return last !== pair && getKey(objectOr(configuration.queryParams), displayText(pair.key)) === last.value;
  });
}

/** What a node runs with. */
export function configurationOf(node: NodeEntry): Values {
  if (!importedFrom(node)) return node.configuration;
  const configuration = upgraded(node.type, node.configuration);
  return node.type === "restApiCall"
    ? { repeatedQueryParams: repeatedQueryParams(node), ...configuration }
    : configuration;
}

// Where a viewer is in a dashboard, as the URL holds it.
import type { EntityId, Params } from "./frame/protocol.js";

export interface Place {
  /** Absent for the first state. */
  state: string | undefined;
  params: Params;
}

export interface NamedEntity {
  entityId: EntityId;
  entityName: string;
  entityLabel: string;
}

const LONGEST_SEARCH = 8000;

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** Parameters that were cut off or mistyped count as none. */
export function readPlace(search: string): Place {
  const query = new URLSearchParams(search);
  const state = query.get("state") ?? undefined;
  try {
    const params: unknown = JSON.parse(query.get("params") ?? "{}");
    return { state, params: isRecord(params) ? params : {} };
  } catch {
    return { state, params: {} };
  }
}

export function searchOf({ state, params }: Place): string {
  const query = new URLSearchParams();
  if (state) query.set("state", state);
  if (Object.keys(params).length > 0) query.set("params", JSON.stringify(params));
  const search = query.toString();
  // A longer one would work until the page is reloaded, when the server refuses it.
  if (search.length > LONGEST_SEARCH)
    throw new Error(`The state's parameters take more than ${LONGEST_SEARCH} characters of the URL.`);
  return search && `?${search}`;
}

/** The value at a path such as `selectedDevice.entityName`. */
export const valueAt = (holder: unknown, path: string): unknown =>
  path
    .split(".")
    .reduce(
      (value, name) => (isRecord(value) && Object.hasOwn(value, name) ? value[name] : undefined),
      holder,
    );

/** As in ThingsBoard, an entity is either at the top of the parameters or under a name. */
export function entityIn(params: Params, param: string): EntityId | undefined {
  const entityId = valueAt(params, param ? `${param}.entityId` : "entityId");
  if (!isRecord(entityId)) return undefined;
  const { entityType, id } = entityId;
  return typeof entityType === "string" && typeof id === "string" ? { entityType, id } : undefined;
}

export function withEntity(params: Params, param: string, entity: NamedEntity | undefined): Params {
  if (!entity) return params;
  const { entityId, entityName, entityLabel } = entity;
  const named = { entityId, entityName, entityLabel };
  return { ...params, ...(param ? { [param]: named } : named) };
}

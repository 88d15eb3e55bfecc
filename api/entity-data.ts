import { z } from "zod";
import { ANY_USER, type EntityId } from "./route.js";
import { commaList, entityParams } from "./schemas.js";

/** Where an entity's telemetry and attributes are. */
export const ENTITY_DATA = "/api/plugins/telemetry/:entityType/:id";

export const ofEntity = {
  access: ANY_USER,
  params: entityParams,
  target: ({ params }: { params: EntityId }): EntityId => params,
};

/** `key` may be repeated, for keys that hold a comma, and wins. */
export const keysQuery = z.object({
  keys: commaList.optional(),
  key: z.union([z.string(), z.array(z.string())]).optional(),
});

export function keysOf({ key, keys }: z.output<typeof keysQuery>): string[] | undefined {
  const named = key === undefined ? keys : [key].flat();
  return named?.length ? [...new Set(named)] : undefined;
}

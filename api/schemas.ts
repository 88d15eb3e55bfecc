import { z } from "zod";
import { ENTITY_TYPES, type EntityType } from "../core/entity.js";
import { quoted } from "../core/errors.js";
import type { EntityId } from "./route.js";

export { entityId, entityJson } from "../services/entities/json.js";

export const uuid = z
  .guid({ error: ({ input }) => (typeof input === "string" ? `${quoted(input)} is not a UUID` : undefined) })
  .toLowerCase();

export const name = z.string().trim().min(1, "must not be empty").max(255);

/** An id in a body: `{"entityType": …, "id": …}`. */
export const idField = z.object({ id: uuid });

export const jsonObject = z.record(z.string(), z.unknown());

/** ThingsBoard's Python client spells booleans "True" and "False". */
export const flag = z.stringbool().meta({ type: "boolean" });

/** Java's and Python's clients say "no bound" with the largest 64-bit integer. */
export const saturated = (value: number): number =>
  Math.max(Number.MIN_SAFE_INTEGER, Math.min(Math.floor(value), Number.MAX_SAFE_INTEGER));

export const wholeNumber = z
  .string()
  .regex(/^-?\d+$/, "must be a whole number")
  .meta({ type: "integer" })
  .transform((digits) => saturated(Number(digits)))
  .pipe(z.int());

export const upperCase = <const T extends readonly string[]>(choices: T): z.ZodType<T[number]> =>
  z
    .string()
    .toUpperCase()
    .meta({ enum: [...choices] })
    .pipe(z.enum(choices));

/** `a,b`, or the parameter given more than once. */
export const commaList = z.union([z.string(), z.array(z.string())]).transform((value) =>
  [value]
    .flat()
    .flatMap((item) => item.split(","))
    .filter(Boolean),
);

export const idParams = z.object({ id: uuid });

export const entityParams = z.object({ entityType: upperCase(ENTITY_TYPES), id: uuid });

/** A `target` for a route whose `:id` is an entity of one type. */
export const byId =
  (entityType: EntityType) =>
  ({ params }: { params: { id: string } }): EntityId => ({ entityType, id: params.id });

// ThingsBoard insists on both numbers; defaults cost its clients nothing.
export const pageQuery = z.object({
  pageSize: wholeNumber
    .pipe(z.int().min(1))
    .transform((size) => Math.min(size, 100_000))
    .default(100),
  page: wholeNumber.pipe(z.int().min(0).max(1e9)).default(0),
  textSearch: z.string().optional(),
  sortProperty: z.string().optional(),
  sortOrder: upperCase(["ASC", "DESC"]).optional(),
});

/** What a body that creates or replaces an entity starts with. */
export const savedEntity = z.object({ id: idField.nullish(), version: z.int().nullish() });

export const optionalText = z.string().max(255).nullish();

import { z } from "zod";
import { ENTITY_TYPES, type EntityType } from "../entity.js";
import { isJsonObject, type JsonObject, type JsonValue } from "../json/value.js";

/** What OpenAPI and the routes page call a schema. */
export const SCHEMA_NAMES = new Map<z.core.$ZodType, string>();

export function named<Schema extends z.ZodType>(name: string, schema: Schema): Schema {
  SCHEMA_NAMES.set(schema, name);
  return schema;
}

export const namedObject = <Shape extends z.ZodRawShape>(name: string, shape: Shape): z.ZodObject<Shape> =>
  named(name, z.object(shape));

export const extended = <Base extends z.ZodRawShape, More extends z.ZodRawShape>(
  name: string,
  base: z.ZodObject<Base>,
  more: More,
): z.ZodObject<z.util.Extend<Base, More>> => named(name, base.extend(more)) as never;

// Every schema is built at start-up, so the usual leaves are built once.
export const text = z.string();
export const textOrNull = text.nullable();
export const texts = z.array(text);
export const uuid = z.guid();
export const int = z.int();
export const number = z.number();
export const bool = z.boolean();
export const time = int.describe("Milliseconds since 1970, UTC.");

/** For what is a user's own, such as a device's value. */
export const anyJson = z.custom<JsonValue>((value) => value !== undefined);
export const anyObject = z.custom<JsonObject>(isJsonObject).meta({ type: "object" });

export const EntityId = named("EntityId", z.object({ entityType: z.enum(ENTITY_TYPES), id: uuid }));
export type EntityId<Type extends EntityType = EntityType> = { entityType: Type; id: string };

export const idOf = <Type extends EntityType>(type: Type): z.ZodType<EntityId<Type>> =>
  z.object({ entityType: z.literal(type), id: uuid });

export const Warnings = named("Warnings", z.object({ warnings: texts }));
export type Warnings = z.infer<typeof Warnings>;

import { z } from "zod";

export const scalar = z.union([z.string(), z.number(), z.boolean()]).nullish();

export const dynamicSource = z.enum(["CURRENT_TENANT", "CURRENT_CUSTOMER", "CURRENT_USER", "CURRENT_DEVICE"]);

/** Names an attribute whose value stands in for the default. */
export const dynamicValue = z.object({
  sourceType: dynamicSource.nullish(),
  sourceAttribute: z.string().nullish(),
  inherit: z.boolean().nullish(),
});

export const operand = z.object({
  defaultValue: scalar,
  userValue: scalar,
  dynamicValue: dynamicValue.nullish(),
});

export type Operand = z.output<typeof operand>;

const EQUALITY = ["EQUAL", "NOT_EQUAL"] as const;
const NUMERIC = [...EQUALITY, "GREATER", "LESS", "GREATER_OR_EQUAL", "LESS_OR_EQUAL"] as const;
const STRING = [...EQUALITY, "STARTS_WITH", "ENDS_WITH", "CONTAINS", "NOT_CONTAINS", "IN", "NOT_IN"] as const;

export type Comparison = { value: Operand } & (
  | { type: "BOOLEAN"; operation: (typeof EQUALITY)[number] }
  | { type: "NUMERIC"; operation: (typeof NUMERIC)[number] }
  | { type: "STRING"; operation: (typeof STRING)[number]; ignoreCase?: boolean | null | undefined }
);

export type Predicate = Comparison | { type: "COMPLEX"; operation: "AND" | "OR"; predicates: Predicate[] };

/**
 * A condition on one value, as ThingsBoard writes it. Each use narrows the operand, and the number of
 * parts of a COMPLEX predicate, to what it can evaluate.
 */
export function predicateOf(
  value: z.ZodType<Operand>,
  parts?: { min: number; max: number },
): z.ZodType<Predicate> {
  const list = z.array(z.lazy(() => predicate));
  const predicate: z.ZodType<Predicate> = z.discriminatedUnion("type", [
    z.discriminatedUnion("type", [
      z.object({ type: z.literal("BOOLEAN"), operation: z.enum(EQUALITY), value }),
      z.object({ type: z.literal("NUMERIC"), operation: z.enum(NUMERIC), value }),
      z.object({
        type: z.literal("STRING"),
        operation: z.enum(STRING),
        value,
        ignoreCase: z.boolean().nullish(),
      }),
    ]),
    z.object({
      type: z.literal("COMPLEX"),
      operation: z.enum(["AND", "OR"]),
      predicates: parts ? list.min(parts.min).max(parts.max) : list,
    }),
  ]);
  return predicate;
}

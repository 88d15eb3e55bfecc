import { z } from "zod";
import { named } from "./common.js";

const MOST_NODES = 500;
const MOST_CONNECTIONS = 5000;

/** Go writes an empty list or map as null. */
const orEmpty = <Schema extends z.ZodType>(schema: Schema, empty: unknown): z.ZodType<z.output<Schema>> =>
  z.preprocess((value) => value ?? empty, schema);

/** YAML reads the id 1 as a number, and the relation True as a boolean. */
const text = z.preprocess(
  (value) =>
    typeof value === "number"
      ? String(value)
      : typeof value === "boolean"
        ? value
          ? "True"
          : "False"
        : value,
  z.string().max(255),
);
const id = text.pipe(z.string().regex(/^\P{Cc}+$/u, "must be text on one line, and not empty"));
const flag = orEmpty(z.union([z.boolean(), z.stringbool()], "must be true or false"), false);
const values = orEmpty(z.record(z.string(), z.unknown()), {});

const node = z.looseObject({
  id,
  type: z.string(),
  name: text.nullish(),
  debugMode: flag,
  configuration: values,
});

/** Early files spell it `Id`, and a node without one is known by its place. */
function withIds(nodes: unknown): unknown {
  if (!Array.isArray(nodes)) return nodes;
  return nodes.map((entry: unknown, index) => {
    if (typeof entry !== "object" || entry === null) return entry;
    const { id: given, Id, ...rest } = entry as Record<string, unknown>;
    return { id: [given, Id].find((value) => value != null && value !== "") ?? `node${index}`, ...rest };
  });
}

const connections = z
  .array(z.looseObject({ fromId: id, toId: id, type: orEmpty(text, "Success") }))
  .max(MOST_CONNECTIONS);

/** A rule chain in RuleGo's format. Fields that mean nothing here, such as an editor's layout, are kept. */
export const chainDefinition = named(
  "ChainDefinition",
  z.object({
    ruleChain: z.looseObject({
      id,
      name: text.nullish(),
      root: flag,
      disabled: flag,
      debugMode: flag,
      configuration: orEmpty(
        z.looseObject({
          vars: values,
          // YAML would turn the secret 007 into 7.
          secrets: z.record(z.string(), z.string("must be text; put it in quotes").nullable()).nullish(),
        }),
        {},
      ),
    }),
    metadata: z.looseObject({
      firstNodeIndex: orEmpty(z.coerce.number().int().min(0), 0),
      nodes: z.preprocess(withIds, z.array(node).min(1).max(MOST_NODES)),
      connections: orEmpty(connections, []),
      ruleChainConnections: connections.nullish(),
      endpoints: z.array(z.looseObject({})).nullish(),
    }),
  }),
);

export type ChainDefinition = z.output<typeof chainDefinition>;

export type NodeEntry = ChainDefinition["metadata"]["nodes"][number];

import { z } from "zod";

const node = z.object({
  id: z.string().min(1),
  type: z.string(),
  name: z.string().optional(),
  configuration: z.record(z.string(), z.unknown()).default({}),
});

const connection = z.object({ fromId: z.string(), toId: z.string(), type: z.string() });

/** A rule chain in RuleGo's JSON format. */
export const chainDefinition = z.object({
  ruleChain: z.object({
    id: z.string().min(1),
    name: z.string().optional(),
    root: z.boolean().default(false),
  }),
  metadata: z.object({
    firstNodeIndex: z.int().min(0).default(0),
    nodes: z.array(node).min(1),
    connections: z.array(connection).default([]),
  }),
});

export type ChainDefinition = z.output<typeof chainDefinition>;

import { setImmediate as nextTurn } from "node:timers/promises";
import { z } from "zod";
import type { NodeTypeInfo } from "../../core/contracts/rules.js";
import { quoted } from "../../core/errors.js";
import type { ChainSource, Review } from "../../services/rules/chains/chains.js";
import { NO_SAVE_NODE, reachesSaveNode } from "../../services/rules/chains/storage-check.js";
import { strayFields } from "../../services/rules/chains/stray-fields.js";
import { DEFAULT_ROOT_CHAIN } from "../default-chain.js";
import type { NodeDefinition } from "../node.js";
import { NODE_GROUPS } from "../nodes/index.js";
import { compileChain, type Workshop } from "./compile.js";

/** Throws if the chain cannot run; otherwise says what its author may not have meant. */
export async function reviewChain(
  source: ChainSource,
  secrets: Record<string, string>,
  others: ChainSource[],
  workshop: Workshop,
): Promise<Review> {
  // This thread holds the connections, and a chain can have hundreds of scripts to compile.
  const chain = await compileChain(source, secrets, { ...workshop, breathe: () => nextTurn() });
  const nodes = [...chain.nodes.values()];
  const { root, disabled } = source.definition.ruleChain;
  const usable = [...others, { ...source, id: undefined, definition: DEFAULT_ROOT_CHAIN }].filter(
    ({ definition }) => !definition.ruleChain.disabled,
  );
  const find = (name: string): ChainSource | undefined =>
    usable.find(({ id, definition }) => name === id || name === definition.ruleChain.id);

  const warnings = [...chain.warnings, ...strayFields(source.definition)];
  for (const node of nodes) {
    for (const { chainId = chain.id } of node.links) {
      if (chainId === chain.id || find(chainId)) continue;
      warnings.push(
        `Node ${quoted(node.id)} leads to the chain ${quoted(chainId)}, which does not exist or is disabled. Messages leave it on Failure until that changes.`,
      );
    }
  }
  const known = { secrets, global: workshop.global, hasChain: (name: string) => find(name) !== undefined };
  const entrances = source.definition.metadata.endpoints?.length
    ? (await import("../endpoints/review.js")).reviewChainEndpoints(source, known)
    : { endpoints: [], warnings: [] };
  warnings.push(...entrances.warnings);
  if (root && disabled) warnings.push("This root chain is disabled, so the built-in one runs in its place.");
  else if (root && !reachesSaveNode(source, [source, ...others]))
    warnings.push(`This root chain ${NO_SAVE_NODE}, so what devices send is not stored.`);
  const timers = nodes.flatMap(({ id, behaviour: { timer } }) =>
    timer ? [{ nodeId: id, everyMs: timer.everyMs }] : [],
  );
  return { warnings, timers, endpoints: entrances.endpoints };
}

export function describeNodeTypes(nodeTypes: ReadonlyMap<string, NodeDefinition>): NodeTypeInfo[] {
  return Array.from(nodeTypes.values(), (node) => ({
    type: node.type,
    group: Object.entries(NODE_GROUPS).find(([, members]) => members.includes(node))?.[0] ?? "Custom",
    doc: node.doc,
    outputs: node.outputs,
    schema: z.toJSONSchema(node.config, { io: "input", unrepresentable: "any" }),
  }));
}

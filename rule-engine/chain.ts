import { invalid, quoted } from "../core/errors.js";
import { describeIssues } from "../core/validation.js";
import type { Services } from "../services/services.js";
import type { ChainDefinition } from "./definition.js";
import type { NodeDefinition, NodeHandler } from "./node.js";

export class ChainNode {
  /** By relation, in lower case: ThingsBoard's labels match in any case. */
  readonly edges = new Map<string, ChainNode[]>();

  constructor(
    readonly chainId: string,
    readonly id: string,
    readonly handle: NodeHandler,
  ) {}

  targets(relation: string): ChainNode[] | undefined {
    return this.edges.get(relation.toLowerCase());
  }
}

/** A definition made ready to run. */
export interface Chain {
  id: string;
  first: ChainNode;
  nodes: ReadonlyMap<string, ChainNode>;
}

export function compileChain(
  { ruleChain, metadata }: ChainDefinition,
  nodeTypes: ReadonlyMap<string, NodeDefinition>,
  services: Services,
): Chain {
  const nodes = new Map<string, ChainNode>();
  for (const { id, type, configuration } of metadata.nodes) {
    const definition = nodeTypes.get(type);
    if (!definition) throw invalid(`Node ${quoted(id)} has the unknown type ${quoted(type)}.`);
    const config = definition.config.safeParse(configuration);
    if (!config.success) throw invalid(`Node ${quoted(id)}: ${describeIssues(config.error)}`);
    const wired = new Set(
      metadata.connections.filter(({ fromId }) => fromId === id).map((edge) => edge.type.toLowerCase()),
    );
    nodes.set(id, new ChainNode(ruleChain.id, id, definition.create(config.data, { services, wired })));
  }
  for (const { fromId, toId, type } of metadata.connections) {
    const [from, to] = [nodes.get(fromId), nodes.get(toId)];
    if (!from || !to) throw invalid(`A connection names the missing node ${quoted(from ? toId : fromId)}.`);
    from.edges.set(type.toLowerCase(), [...(from.targets(type) ?? []), to]);
  }
  const first = nodes.get(metadata.nodes[metadata.firstNodeIndex]?.id ?? "");
  if (!first) throw invalid(`firstNodeIndex is ${metadata.firstNodeIndex}, but there is no such node.`);
  return { id: ruleChain.id, first, nodes };
}

// Edits to a chain in its stored form. Each gives a new chain, and keeps the fields that it does not know.
import type { ChainDefinition, NodeEntry } from "../../core/contracts/chain-definition.js";
import type { NodeTypeInfo } from "../../core/contracts/rules.js";
import type { JsonSchema } from "../editing/schema.js";

export type Values = Record<string, unknown>;

export type Chain = ChainDefinition;
export type ChainNode = NodeEntry & { additionalInfo?: Values | null };
export type Connection = Chain["metadata"]["connections"][number];

export type NodeType = NodeTypeInfo & { schema: JsonSchema };

export interface Point {
  x: number;
  y: number;
}

const MESSAGE_LABELS = [
  "Post telemetry",
  "Post attributes",
  "RPC Request from Device",
  "RPC Request to Device",
];

export const labelOf = (node: ChainNode): string => node.name || node.id;

export const firstNodeOf = ({ metadata }: Chain): ChainNode | undefined =>
  metadata.nodes[metadata.firstNodeIndex];

export const isSameRelation = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

/** Not `layoutX` and `layoutY`, which belong to editors that draw from left to right. */
export function placeOf({ additionalInfo }: ChainNode): Point | undefined {
  const { x, y } = (additionalInfo?.place ?? {}) as Values;
  return typeof x === "number" && typeof y === "number" ? { x, y } : undefined;
}

export const withMetadata = (chain: Chain, changes: Partial<Chain["metadata"]>): Chain => ({
  ...chain,
  metadata: { ...chain.metadata, ...changes },
});

export const changeNode = (chain: Chain, id: string, changes: Partial<ChainNode>): Chain =>
  withMetadata(chain, {
    nodes: chain.metadata.nodes.map((node) => (node.id === id ? { ...node, ...changes } : node)),
  });

export const moveNodes = (chain: Chain, places: ReadonlyMap<string, Point>): Chain =>
  withMetadata(chain, {
    nodes: chain.metadata.nodes.map((node) => {
      const place = places.get(node.id);
      if (!place) return node;
      const rounded = { x: Math.round(place.x), y: Math.round(place.y) };
      return { ...node, additionalInfo: { ...(node as ChainNode).additionalInfo, place: rounded } };
    }),
  });

export function freeId({ metadata }: Chain, type: string): string {
  const taken = new Set(metadata.nodes.map(({ id }) => id));
  let id = type;
  for (let count = 2; taken.has(id); count++) id = `${type}${count}`;
  return id;
}

export const addNode = (chain: Chain, node: ChainNode): Chain =>
  withMetadata(chain, { nodes: [...chain.metadata.nodes, node] });

export const startAt = (chain: Chain, id: string | undefined): Chain =>
  withMetadata(chain, {
    firstNodeIndex: Math.max(
      0,
      chain.metadata.nodes.findIndex((node) => node.id === id),
    ),
  });

export function removeNodes(chain: Chain, ids: string[]): Chain {
  const { nodes, connections, ruleChainConnections } = chain.metadata;
  const remaining = withMetadata(chain, {
    nodes: nodes.filter(({ id }) => !ids.includes(id)),
    connections: connections.filter(({ fromId, toId }) => !ids.includes(fromId) && !ids.includes(toId)),
    ruleChainConnections: ruleChainConnections?.filter(({ fromId }) => !ids.includes(fromId)),
  });
  return startAt(remaining, firstNodeOf(chain)?.id);
}

/** Nodes that nothing leads to. Groups, loops and endpoints name their nodes by id, without a connection. */
export function strayNodeIds(chain: Chain): Set<string> {
  const { nodes, connections, endpoints } = chain.metadata;
  const targets = new Set([firstNodeOf(chain)?.id, ...connections.map(({ toId }) => toId)]);
  const named = textsIn([endpoints, ...nodes.map(({ configuration }) => configuration)]);
  for (const text of named) for (const id of [text, ...text.split(/[,:]/)]) targets.add(id.trim());
  return new Set(nodes.filter(({ id, type }) => type !== "comment" && !targets.has(id)).map(({ id }) => id));
}

const textsIn = (value: unknown): string[] =>
  typeof value === "string"
    ? [value]
    : typeof value === "object" && value
      ? Object.values(value).flatMap(textsIn)
      : [];

/** What a node is known to leave on. Outputs in brackets stand for names that only a message decides. */
export function relationsOf(node: ChainNode, type: NodeType | undefined): string[] {
  const { cases } = node.configuration;
  const chosen = Array.isArray(cases) ? cases.map((entry) => (entry as Values | null)?.then) : [];
  const named = Object.keys(type?.outputs ?? {}).filter((name) => !name.startsWith("("));
  const all = [...chosen, ...(node.type === "msgTypeSwitch" ? MESSAGE_LABELS : []), ...named];
  const relations = all.filter((name): name is string => typeof name === "string" && name !== "");
  return [...new Set([...(relations.length > 0 ? relations : ["Success"]), "Failure"])];
}

/** Takes the first relation that has no edge yet, but Failure only between nodes that are already joined. */
export function connect(chain: Chain, fromId: string, toId: string, relations: string[]): Chain {
  const { connections } = chain.metadata;
  const leaving = connections.filter((edge) => edge.fromId === fromId);
  const between = leaving.filter((edge) => edge.toId === toId);
  const isFreeIn = (edges: Connection[], name: string): boolean =>
    !edges.some(({ type }) => isSameRelation(type, name));
  const type =
    relations.find((name) => name !== "Failure" && isFreeIn(leaving, name)) ??
    relations.find((name) => isFreeIn(between, name));
  return type ? withMetadata(chain, { connections: [...connections, { fromId, toId, type }] }) : chain;
}

/** It saves what devices send, so that it is safe to make it the root. */
export const starterChain = (id: string): Chain => ({
  ruleChain: { id, name: id, root: false, disabled: false, debugMode: false, configuration: { vars: {} } },
  metadata: {
    firstNodeIndex: 0,
    nodes: [
      {
        id: "builtIn",
        type: "flow",
        name: "Built-in chain",
        debugMode: false,
        configuration: { targetId: "default" },
      },
    ],
    connections: [],
  },
});

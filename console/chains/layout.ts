import { Graph, layout } from "@dagrejs/dagre";
import { type Chain, moveNodes, placeOf, type Point } from "./model.js";

export const NODE_SIZE = { width: 184, height: 56 };

const GAP = { x: 32, y: 84 };

/** Lays the nodes out from the top down, along their connections. */
export function arrange(chain: Chain): Chain {
  const { nodes, connections } = chain.metadata;
  const graph = new Graph().setGraph({ rankdir: "TB", ranksep: GAP.y, nodesep: GAP.x });
  for (const { id } of nodes) graph.setNode(`n${id}`, { ...NODE_SIZE });
  for (const { fromId, toId } of connections)
    if (graph.hasNode(`n${fromId}`) && graph.hasNode(`n${toId}`)) graph.setEdge(`n${fromId}`, `n${toId}`, {});
  layout(graph);
  return moveNodes(chain, new Map(nodes.map(({ id }) => [id, graph.node(`n${id}`) as Point])));
}

/** A chain that was written by hand or elsewhere has no places. */
export const withPlaces = (chain: Chain): Chain =>
  chain.metadata.nodes.every(placeOf) ? chain : arrange(chain);

/** The first free place below a node, or else beside the first. */
export function freePlace({ metadata: { nodes } }: Chain, afterId: string | undefined): Point {
  const taken = nodes.flatMap((node) => placeOf(node) ?? []);
  const after = nodes.find(({ id }) => id === afterId);
  const anchor = (after && placeOf(after)) ?? taken[0] ?? { x: 0, y: 0 };
  const place = { x: anchor.x, y: anchor.y + (after ? NODE_SIZE.height + GAP.y : 0) };
  const overlaps = ({ x, y }: Point): boolean =>
    Math.abs(x - place.x) < NODE_SIZE.width && Math.abs(y - place.y) < NODE_SIZE.height;
  while (taken.some(overlaps)) place.x += NODE_SIZE.width + GAP.x;
  return place;
}

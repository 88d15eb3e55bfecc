import { Graph, layout } from "@dagrejs/dagre";
import { type Chain, moveNodes, placeOf, type Point } from "./model.js";

export const NODE_SIZE = { width: 184, height: 56 };

const GAP = { x: 130, y: 28 };

/** Lays the nodes out from left to right, along their connections. */
export function arrange(chain: Chain): Chain {
  const { nodes, connections } = chain.metadata;
  const graph = new Graph().setGraph({ rankdir: "LR", ranksep: GAP.x, nodesep: GAP.y });
  for (const { id } of nodes) graph.setNode(`n${id}`, { ...NODE_SIZE });
  for (const { fromId, toId } of connections)
    if (graph.hasNode(`n${fromId}`) && graph.hasNode(`n${toId}`)) graph.setEdge(`n${fromId}`, `n${toId}`, {});
  layout(graph);
  return moveNodes(chain, new Map(nodes.map(({ id }) => [id, graph.node(`n${id}`) as Point])));
}

/** A file written by hand has no places, and some editors write 0, 0 for each node. */
export function withPlaces(chain: Chain): Chain {
  const places = chain.metadata.nodes.map(placeOf);
  const distinct = new Set(places.map((place) => JSON.stringify(place)));
  return places.includes(undefined) || distinct.size < places.length ? arrange(chain) : chain;
}

/** The first free place to the right of a node, or else below the chain's top left corner. */
export function freePlace({ metadata: { nodes } }: Chain, afterId: string | undefined): Point {
  const taken = nodes.flatMap((node) => placeOf(node) ?? []);
  const after = nodes.find(({ id }) => id === afterId);
  const anchor = (after && placeOf(after)) ?? taken[0] ?? { x: 0, y: 0 };
  const place = { x: anchor.x + (after ? NODE_SIZE.width + GAP.x : 0), y: anchor.y };
  const overlaps = ({ x, y }: Point): boolean =>
    Math.abs(x - place.x) < NODE_SIZE.width && Math.abs(y - place.y) < NODE_SIZE.height;
  while (taken.some(overlaps)) place.y += NODE_SIZE.height + GAP.y;
  return place;
}

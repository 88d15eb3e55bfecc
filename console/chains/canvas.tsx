import { Background, Controls, MarkerType, ReactFlow, useReactFlow } from "@xyflow/react";
import "@xyflow/react/dist/style.css";
import { type ReactNode, useEffect, useMemo, useRef, useState } from "react";
import type { TraceStep } from "../../core/contracts/rules.js";
import type { Draft } from "../editing/draft.js";
import { useTheme } from "../shell/theme.js";
import { NODE_SIZE } from "./layout.js";
import {
  type Chain,
  connect,
  type Connection,
  firstNodeOf,
  isSameRelation,
  labelOf,
  moveNodes,
  type NodeType,
  placeOf,
  relationsOf,
  removeNodes,
  strayNodeIds,
  withMetadata,
} from "./model.js";
import { type Box, EdgeView, type Line, NodeView } from "./shapes.js";
import { toneOf } from "./steps.js";

interface CanvasProps {
  chain: Chain;
  types: ReadonlyMap<string, NodeType>;
  edit: Draft<Chain>["edit"];
  selectedId: string | undefined;
  onSelect: (id: string | undefined) => void;
  /** The steps of a message so far, to light up. */
  path: TraceStep[];
  /** The view fits the chain anew when this or its size changes. */
  fitCount: number;
}

const FIT = { padding: { top: 68, bottom: 24, x: 28 }, maxZoom: 1 };
const NODE_VIEWS = { box: NodeView };
const EDGE_VIEWS = { line: EdgeView };

const pairOf = ({ fromId, toId }: Connection): string =>
  encodeURIComponent(`${fromId}\n${toId}`.toWellFormed());

/** Connections between the same two nodes share one line. */
function edgesOf({ metadata }: Chain, path: TraceStep[], selectedPair: string | undefined): Line[] {
  const lines = new Map<string, Connection[]>();
  for (const edge of metadata.connections)
    lines.set(pairOf(edge), [...(lines.get(pairOf(edge)) ?? []), edge]);
  return Array.from(lines, ([id, connections]) => {
    const { fromId: source, toId: target } = connections[0]!;
    const label = connections.map(({ type }) => type).join(", ");
    const taken = path.find(
      ({ nodeId, relation }) =>
        nodeId === source && connections.some(({ type }) => isSameRelation(type, relation ?? "")),
    );
    return {
      id,
      source,
      target,
      label,
      type: "line",
      data: {
        isOnlyInput: metadata.connections.every(({ fromId, toId }) => toId !== target || fromId === source),
      },
      ariaLabel: `${label} from ${source} to ${target}`,
      selected: id === selectedPair,
      className: taken && `lit ${toneOf(taken)}`,
      markerEnd: { type: MarkerType.ArrowClosed },
    };
  });
}

export function Canvas({ chain, types, edit, selectedId, onSelect, path, fitCount }: CanvasProps): ReactNode {
  const [selectedPair, selectPair] = useState<string>();
  const { fitView } = useReactFlow();
  const holder = useRef<HTMLDivElement>(null);
  useEffect(() => {
    // It also reports once at the start. The graph takes its new size first, hence the wait for a frame.
    const observer = new ResizeObserver(() => requestAnimationFrame(() => void fitView(FIT)));
    observer.observe(holder.current!);
    return () => observer.disconnect();
  }, [fitCount, fitView]);
  const own = useMemo(
    () => path.filter(({ chainId }) => chainId === chain.ruleChain.id),
    [path, chain.ruleChain.id],
  );
  const strays = useMemo(() => strayNodeIds(chain), [chain]);
  const nodes = useMemo(
    () =>
      chain.metadata.nodes.map((node): Box => ({
        id: node.id,
        type: "box",
        position: placeOf(node) ?? { x: 0, y: 0 },
        ...NODE_SIZE,
        measured: NODE_SIZE,
        selected: node.id === selectedId,
        ariaLabel: `Node ${labelOf(node)}`,
        data: {
          node,
          group: types.get(node.type)?.group ?? "",
          isFirst: node === firstNodeOf(chain),
          isStray: strays.has(node.id),
          step: own.findLast(({ nodeId }) => nodeId === node.id),
        },
      })),
    [chain, types, selectedId, own, strays],
  );
  const edges = useMemo(() => edgesOf(chain, own, selectedPair), [chain, own, selectedPair]);
  return (
    <ReactFlow
      ref={holder}
      aria-label="Graph"
      nodes={nodes}
      edges={edges}
      nodeTypes={NODE_VIEWS}
      edgeTypes={EDGE_VIEWS}
      forceColorMode={useTheme()}
      defaultMarkerColor={null}
      fitView
      fitViewOptions={FIT}
      minZoom={0.15}
      proOptions={{ hideAttribution: true }}
      deleteKeyCode={["Delete", "Backspace"]}
      selectionKeyCode={null}
      multiSelectionKeyCode={null}
      panActivationKeyCode={null}
      onNodesChange={(changes) => {
        const moves = changes
          .getByType("position")
          .flatMap(({ id, position }) => (position ? [[id, position] as const] : []));
        if (moves.length > 0) edit((before) => moveNodes(before, new Map(moves)), "move");
        const selections = changes.getByType("select");
        if (selections.length > 0) onSelect(selections.find(({ selected }) => selected)?.id);
      }}
      onEdgesChange={(changes) => {
        const selections = changes.getByType("select");
        if (selections.length > 0) selectPair(selections.find(({ selected }) => selected)?.id);
      }}
      onEdgeDoubleClick={(_event, { source }) => {
        selectPair(undefined);
        onSelect(source);
      }}
      onConnect={({ source, target }) => {
        const from = chain.metadata.nodes.find(({ id }) => id === source)!;
        edit((before) => connect(before, source, target, relationsOf(from, types.get(from.type))));
        onSelect(source);
      }}
      onDelete={(gone) =>
        edit((before) => {
          const connections = before.metadata.connections.filter(
            (edge) => !gone.edges.some(({ id }) => id === pairOf(edge)),
          );
          return removeNodes(
            withMetadata(before, { connections }),
            gone.nodes.map(({ id }) => id),
          );
        })
      }
    >
      <Background />
      <Controls showInteractive={false} fitViewOptions={FIT} />
    </ReactFlow>
  );
}

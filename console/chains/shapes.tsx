// How nodes and connections are drawn.
import {
  BaseEdge,
  type Edge,
  type EdgeProps,
  getBezierPath,
  Handle,
  type Node,
  type NodeProps,
  Position,
} from "@xyflow/react";
import type { ReactNode } from "react";
import type { TraceStep } from "../../core/contracts/rules.js";
import { type ChainNode, labelOf } from "./model.js";
import { toneOf } from "./steps.js";

export type Box = Node<{
  node: ChainNode;
  group: string;
  isFirst: boolean;
  isStray: boolean;
  step: TraceStep | undefined;
}>;

export type Line = Edge<{ isOnlyInput: boolean }>;

/** A point of the curve, three quarters along it, as shares of its width and height. */
const NEAR_END = { x: 0.84, y: 0.68 };

export function NodeView({ data: { node, group, isFirst, isStray, step } }: NodeProps<Box>): ReactNode {
  return (
    <div
      className={`chain-node ${step ? `lit ${toneOf(step)}` : ""}`}
      data-group={group}
      title={labelOf(node)}
    >
      <Handle type="target" position={Position.Top} />
      {isFirst && <span className="start">Start</span>}
      {isStray && <span className="stray">Not connected</span>}
      <strong>{labelOf(node)}</strong>
      <span className="muted small">{node.type}</span>
      <Handle type="source" position={Position.Bottom} />
    </div>
  );
}

export function EdgeView(props: EdgeProps<Line>): ReactNode {
  const { sourceX, sourceY, targetX, targetY, label, markerEnd, data } = props;
  const [path, middleX, middleY] = getBezierPath(props);
  // In the middle, the labels of lines that fan out would cover each other.
  const place =
    data?.isOnlyInput && targetY > sourceY
      ? {
          labelX: sourceX + (targetX - sourceX) * NEAR_END.x,
          labelY: sourceY + (targetY - sourceY) * NEAR_END.y,
        }
      : { labelX: middleX, labelY: middleY };
  return <BaseEdge path={path} label={label} markerEnd={markerEnd} {...place} />;
}

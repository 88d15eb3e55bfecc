import type { NodeDefinition } from "../node.js";
import { ACTION_NODES } from "./action/index.js";
import { DESKTOP_NODES } from "./desktop/index.js";
import { DEVICE_NODES } from "./device/index.js";
import { FILTER_NODES } from "./filter/index.js";
import { FLOW_NODES } from "./flow/index.js";
import { INTEGRATION_NODES } from "./integration/index.js";
import { OUTSIDE_NODES } from "./outside/index.js";
import { TRANSFORM_NODES } from "./transform/index.js";

/** By the heading that they have in docs/reference/nodes.md. */
export const NODE_GROUPS: Record<string, NodeDefinition[]> = {
  Filter: FILTER_NODES,
  Transform: TRANSFORM_NODES,
  Action: ACTION_NODES,
  Device: DEVICE_NODES,
  Flow: FLOW_NODES,
  Outside: OUTSIDE_NODES,
  Integration: INTEGRATION_NODES,
  Desktop: DESKTOP_NODES,
};

export const NODE_TYPES: ReadonlyMap<string, NodeDefinition> = new Map(
  Object.values(NODE_GROUPS).flatMap((nodes) => nodes.map((node) => [node.type, node])),
);

import type { NodeDefinition } from "../node.js";
import { msgTypeSwitch } from "./filter/msg-type-switch.js";
import { DESKTOP_NODES } from "./desktop/index.js";
import { DEVICE_NODES } from "./device/index.js";

const NODES: NodeDefinition[] = [msgTypeSwitch, ...DEVICE_NODES, ...DESKTOP_NODES];

export const NODE_TYPES: ReadonlyMap<string, NodeDefinition> = new Map(
  NODES.map((node) => [node.type, node]),
);

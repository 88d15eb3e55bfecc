import type { NodeDefinition } from "../node.js";
import { msgTypeSwitch } from "./msg-type-switch.js";
import { saveAttributes } from "./save-attributes.js";
import { saveTimeseries } from "./save-timeseries.js";

const NODES: NodeDefinition[] = [msgTypeSwitch, saveTimeseries, saveAttributes];

export const NODE_TYPES: ReadonlyMap<string, NodeDefinition> = new Map(
  NODES.map((node) => [node.type, node]),
);

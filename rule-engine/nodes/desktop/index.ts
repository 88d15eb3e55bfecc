import type { NodeDefinition } from "../../node.js";

export const DESKTOP_NODES: NodeDefinition[] = [];

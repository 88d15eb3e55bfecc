import type { NodeDefinition } from "../../node.js";
import { integrationDownlink } from "./integration-downlink.js";

export const INTEGRATION_NODES: NodeDefinition[] = [integrationDownlink];

import type { NodeDefinition } from "../../node.js";
import { channelMessage } from "./channel-message.js";
import { probeCheck } from "./probe-check.js";
import { serviceAction } from "./service-action.js";

export const DESKTOP_NODES: NodeDefinition[] = [channelMessage, probeCheck, serviceAction];

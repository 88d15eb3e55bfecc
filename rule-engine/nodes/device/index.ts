import type { NodeDefinition } from "../../node.js";
import { rpcReply } from "./rpc-reply.js";
import { saveAttributes } from "./save-attributes.js";
import { saveTimeseries } from "./save-timeseries.js";

export const DEVICE_NODES: NodeDefinition[] = [saveTimeseries, saveAttributes, rpcReply];

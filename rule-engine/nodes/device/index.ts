import type { NodeDefinition } from "../../node.js";
import { deleteAttributes } from "./delete-attributes.js";
import { profileAlarms } from "./profile-alarms.js";
import { rpcReply } from "./rpc-reply.js";
import { rpcRequest } from "./rpc-request.js";
import { saveAttributes } from "./save-attributes.js";
import { saveTimeseries } from "./save-timeseries.js";

export const DEVICE_NODES: NodeDefinition[] = [
  saveTimeseries,
  saveAttributes,
  rpcReply,
  deleteAttributes,
  rpcRequest,
  profileAlarms,
];

import { chainDefinition } from "./definition.js";

/** The root chain of a tenant that has none of its own. */
export const DEFAULT_ROOT_CHAIN = chainDefinition.parse({
  ruleChain: { id: "default", name: "Root chain", root: true },
  metadata: {
    nodes: [
      { id: "switch", type: "msgTypeSwitch", name: "Message type" },
      { id: "telemetry", type: "saveTimeseries", name: "Save time series" },
      {
        id: "attributes",
        type: "saveAttributes",
        name: "Save client attributes",
        configuration: { scope: "CLIENT_SCOPE" },
      },
      {
        id: "asksTime",
        type: "exprFilter",
        name: "Asks for the time?",
        configuration: { expr: 'msg.method == "getCurrentTime"' },
      },
      { id: "time", type: "exprTransform", name: "The time", configuration: { mapping: { time: "ts" } } },
      { id: "reply", type: "rpcReply", name: "Answer the device" },
    ],
    connections: [
      { fromId: "switch", toId: "telemetry", type: "Post telemetry" },
      { fromId: "switch", toId: "attributes", type: "Post attributes" },
      { fromId: "switch", toId: "asksTime", type: "RPC Request from Device" },
      { fromId: "asksTime", toId: "time", type: "True" },
      { fromId: "time", toId: "reply", type: "Success" },
    ],
  },
});

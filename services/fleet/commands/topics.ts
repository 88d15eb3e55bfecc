import { defineTopic } from "../../../platform/bus.js";

export { SHARED_ATTRIBUTES_CHANGED } from "../../data/attributes/topics.js";

/** The device may have commands to be sent. */
export const COMMANDS_PENDING = defineTopic<{ deviceId: string }>("rpc.pending");

export const COMMAND_ENDED = defineTopic<{ id: string }>("rpc.ended");

/** The answer to something that a device asked. */
export interface DeviceReply {
  deviceId: string;
  /** The session that asked. */
  sessionId: string;
  kind: "attributes" | "rpc";
  requestId: number;
  data: string;
}

export const DEVICE_REPLY = defineTopic<DeviceReply>("device.reply");

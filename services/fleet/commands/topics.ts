import { defineTopic } from "../../../platform/bus.js";

/** The device may have commands to be sent. */
export const COMMANDS_PENDING = defineTopic<{ deviceId: string }>("rpc.pending");

export const COMMAND_ENDED = defineTopic<{ id: string }>("rpc.ended");

/** `updated` is JSON text, which keeps numbers exact between processes. */
export const SHARED_ATTRIBUTES_CHANGED = defineTopic<{
  deviceId: string;
  updated?: string;
  deleted?: string[];
}>("attributes.shared");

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

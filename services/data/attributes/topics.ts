import { defineTopic } from "../../../platform/bus.js";

/** `updated` is JSON text, which keeps numbers exact between processes. */
export const SHARED_ATTRIBUTES_CHANGED = defineTopic<{
  deviceId: string;
  updated?: string;
  deleted?: string[];
}>("attributes.shared");

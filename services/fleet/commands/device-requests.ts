import type { JsonValue } from "../../../core/json/value.js";
import type { DeviceIdentity } from "../devices/directory.js";

/** Its result is the answer. What it throws reaches the device as `{"error": …}`. */
export type DeviceRequestHandler = (device: DeviceIdentity, params: JsonValue) => unknown;

/** Methods that the server answers itself when a device calls them. All others go to the rule chain. */
export class DeviceRequests {
  private readonly handlers = new Map<string, DeviceRequestHandler>();

  /** Needed in every process that has the transport role. */
  handle(method: string, handler: DeviceRequestHandler): void {
    this.handlers.set(method, handler);
  }

  handlerOf(method: string): DeviceRequestHandler | undefined {
    return this.handlers.get(method);
  }
}

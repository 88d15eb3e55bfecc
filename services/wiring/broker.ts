import { Broker } from "../broker/broker.js";
import type { DeviceServices } from "./devices.js";
import type { Platform } from "./platform.js";

export interface BrokerServices {
  broker: Broker;
}

export function createBrokerServices(parts: Platform & DeviceServices): BrokerServices {
  return { broker: new Broker(parts) };
}

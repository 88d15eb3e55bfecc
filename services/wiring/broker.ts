import { Broker } from "../broker/broker.js";
import { TopicMappings } from "../broker/mappings.js";
import type { DeviceServices } from "./devices.js";
import type { IntegrationServices } from "./integrations.js";
import type { Platform } from "./platform.js";

export interface BrokerServices {
  broker: Broker;
  topicMappings: TopicMappings;
}

export function createBrokerServices(parts: Platform & DeviceServices & IntegrationServices): BrokerServices {
  return { broker: new Broker(parts), topicMappings: new TopicMappings(parts) };
}

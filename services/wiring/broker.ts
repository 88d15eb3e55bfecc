import { Broker } from "../broker/broker.js";
import { TopicMappings } from "../broker/mappings.js";
import type { DeviceServices } from "./devices.js";
import type { IntegrationServices } from "./integrations.js";
import type { Platform } from "./platform.js";
import type { RuleServices } from "./rules.js";

export interface BrokerServices {
  broker: Broker;
  topicMappings: TopicMappings;
}

export function createBrokerServices(
  parts: Platform & DeviceServices & RuleServices & IntegrationServices,
): BrokerServices {
  const broker = new Broker(parts);
  parts.deadLetters.attach((deliveries) => broker.reconvert(deliveries));
  return { broker, topicMappings: new TopicMappings(parts) };
}

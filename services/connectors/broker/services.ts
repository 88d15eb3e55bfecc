import { Broker } from "./broker.js";
import { TopicMappings } from "./mappings.js";
import type { DeviceServices } from "../../fleet/services.js";
import type { IntegrationServices } from "../services.js";
import type { Platform } from "../../../platform/platform.js";
import type { RuleServices } from "../../rules/services.js";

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

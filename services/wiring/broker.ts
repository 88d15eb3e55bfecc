import type { Platform } from "./platform.js";

export type BrokerServices = object;

export function createBrokerServices(_platform: Platform): BrokerServices {
  return {};
}

import { type AccountServices, createAccountServices } from "./accounts/services.js";
import { createDataServices, type DataServices } from "./data/services.js";
import { createDesktopServices, type DesktopServices } from "./monitoring/services.js";
import { createDeviceServices, type DeviceServices } from "./fleet/services.js";
import { createIntegrationServices, type IntegrationServices } from "./connectors/services.js";
import { createBrokerServices, type BrokerServices } from "./connectors/broker/services.js";
import type { Platform } from "../platform/platform.js";
import { createRuleServices, type RuleServices } from "./rules/services.js";

export interface Services
  extends
    Platform,
    AccountServices,
    DataServices,
    DeviceServices,
    RuleServices,
    IntegrationServices,
    BrokerServices,
    DesktopServices {}

/** Each group is handed all that come before it. */
export function createServices(platform: Platform): Services {
  const withData = { ...platform, ...createDataServices(platform) };
  const withDevices = { ...withData, ...createDeviceServices(withData) };
  const withAccounts = { ...withDevices, ...createAccountServices(withDevices) };
  const withRules = { ...withAccounts, ...createRuleServices(withAccounts) };
  const withIntegrations = { ...withRules, ...createIntegrationServices(withRules) };
  const withBroker = { ...withIntegrations, ...createBrokerServices(withIntegrations) };
  return { ...withBroker, ...createDesktopServices(withBroker) };
}

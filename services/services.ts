import { type AccountServices, createAccountServices } from "./wiring/accounts.js";
import { createDataServices, type DataServices } from "./wiring/data.js";
import { createDesktopServices, type DesktopServices } from "./wiring/desktop.js";
import { createDeviceServices, type DeviceServices } from "./wiring/devices.js";
import { createIntegrationServices, type IntegrationServices } from "./wiring/integrations.js";
import { createBrokerServices, type BrokerServices } from "./wiring/broker.js";
import type { Platform } from "./wiring/platform.js";
import { createRuleServices, type RuleServices } from "./wiring/rules.js";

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

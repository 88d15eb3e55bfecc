import type { Platform } from "../platform/platform.js";
import { type AccountServices, createAccountServices } from "./accounts/services.js";
import {
  type ConnectorCallbacks,
  type ConnectorServices,
  createConnectorServices,
} from "./connectors/services.js";
import { createDataServices, type DataServices } from "./data/services.js";
import { createFleetServices, type FleetServices } from "./fleet/services.js";
import { createMonitoringServices, type MonitoringServices } from "./monitoring/services.js";
import { createNotificationServices, type NotificationServices } from "./notifications/services.js";
import { createRuleServices, type RuleCallbacks, type RuleServices } from "./rules/services.js";

export interface Services
  extends
    Platform,
    DataServices,
    AccountServices,
    FleetServices,
    ConnectorServices,
    RuleServices,
    NotificationServices,
    MonitoringServices {}

/** Starts nothing. `callbacks` do what only the layers that import services can. */
export function createServices(platform: Platform, callbacks: ConnectorCallbacks & RuleCallbacks): Services {
  const withData = { ...platform, ...createDataServices(platform), ...createAccountServices(platform) };
  const withFleet = { ...withData, ...createFleetServices(withData) };
  const withConnectors = { ...withFleet, ...createConnectorServices(withFleet, callbacks) };
  const withRules = { ...withConnectors, ...createRuleServices(withConnectors, callbacks) };
  const withNotifications = { ...withRules, ...createNotificationServices(withRules) };
  return { ...withNotifications, ...createMonitoringServices(withNotifications) };
}

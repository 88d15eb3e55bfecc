import type { Platform } from "../../platform/platform.js";
import type { ConnectorServices } from "../connectors/services.js";
import type { DataServices } from "../data/services.js";
import type { FleetServices } from "../fleet/services.js";
import type { NotificationServices } from "../notifications/services.js";
import { Downlinks } from "./agents/downlinks.js";
import { ProbeChecks } from "./probes/checks.js";
import { Probes } from "./probes/probes.js";

export interface MonitoringServices {
  probes: Probes;
  probeChecks: ProbeChecks;
  downlinks: Downlinks;
}

export function createMonitoringServices(
  earlier: Platform & DataServices & FleetServices & ConnectorServices & NotificationServices,
): MonitoringServices {
  return {
    probes: new Probes(earlier),
    probeChecks: new ProbeChecks(earlier),
    downlinks: new Downlinks(earlier),
  };
}

import type { Route, RouteGroups } from "../route.js";
import { apiKeyRoutes } from "./accounts/api-keys.js";
import { authRoutes } from "./accounts/auth.js";
import { customerRoutes } from "./accounts/customers.js";
import { tenantRoutes } from "./accounts/tenants.js";
import { userRoutes } from "./accounts/users.js";
import { alarmRoutes } from "./alarms/alarms.js";
import { INTEGRATION_ROUTES } from "./connectors/integrations.js";
import { mappingRoutes } from "./connectors/mappings.js";
import { dashboardRoutes } from "./dashboards/dashboards.js";
import { attributeRoutes } from "./data/attributes.js";
import { changeRoutes } from "./data/changes.js";
import { retentionRoutes } from "./data/retention.js";
import { timeseriesRoutes } from "./data/timeseries.js";
import { relationRoutes } from "./entities/relations.js";
import { assetProfileRoutes } from "./fleet/asset-profiles.js";
import { assetRoutes } from "./fleet/assets.js";
import { claimRoutes } from "./fleet/claims.js";
import { credentialRoutes } from "./fleet/credentials.js";
import { deviceListRoutes } from "./fleet/device-lists.js";
import { deviceRoutes } from "./fleet/devices.js";
import { heldMessageRoutes } from "./fleet/held-messages.js";
import { packageRoutes } from "./fleet/packages.js";
import { profileRoutes } from "./fleet/profiles.js";
import { commandRoutes } from "./fleet/commands.js";
import { downlinkRoutes } from "./monitoring/downlink.js";
import { listenersRoute } from "./monitoring/listeners.js";
import { overviewRoute } from "./monitoring/overview.js";
import { probeRoutes } from "./monitoring/probes.js";
import { channelRoutes } from "./notifications/channels.js";
import { connectionRoutes } from "./notifications/connections.js";
import { CONFIG_ROUTES } from "./portability/config.js";
import { exportRoutes } from "./portability/export.js";
import { importRoutes } from "./portability/import.js";
import { thingsBoardChainRoutes } from "./portability/thingsboard-chains.js";
import { queryRoutes } from "./queries/queries.js";
import { chainRoutes } from "./rules/chains.js";
import { deadLetterRoutes } from "./rules/dead-letters.js";
import { ruleRequestRoutes } from "./rules/requests.js";
import { traceRoutes } from "./rules/traces.js";

export const ROUTE_GROUPS: RouteGroups = {
  "Signing in": authRoutes,
  "API keys": apiKeyRoutes,
  Tenants: tenantRoutes,
  Users: userRoutes,
  Customers: customerRoutes,
  Assets: assetRoutes,
  "Asset profiles": assetProfileRoutes,
  Relations: relationRoutes,
  Alarms: alarmRoutes,
  "Entity queries": queryRoutes,
  Dashboards: dashboardRoutes,
  "Device lists": deviceListRoutes,
  Devices: deviceRoutes,
  Gateways: heldMessageRoutes,
  Credentials: credentialRoutes,
  "Device profiles": profileRoutes,
  Attributes: attributeRoutes,
  Commands: commandRoutes,
  Packages: packageRoutes,
  Claiming: claimRoutes,
  "Time series": [...timeseriesRoutes, ...changeRoutes, ...retentionRoutes],
  "Import and export": [...exportRoutes, ...importRoutes],
  "Rule chains": chainRoutes,
  "Rule chains in ThingsBoard's format": thingsBoardChainRoutes,
  "Requests to a rule chain": ruleRequestRoutes,
  Traces: traceRoutes,
  "Dead letters": deadLetterRoutes,
  Downlinks: downlinkRoutes,
  Probes: probeRoutes,
  Channels: [...channelRoutes, ...connectionRoutes],
  "The server": [overviewRoute, listenersRoute],
  ...CONFIG_ROUTES,
  "Topic mappings": mappingRoutes,
  ...INTEGRATION_ROUTES,
};

export const ROUTES: Route[] = Object.values(ROUTE_GROUPS).flat();

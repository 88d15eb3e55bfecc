import type { RouteGroups } from "../../route.js";
import { alarmRoutes } from "../alarms/alarms.js";
import { apiKeyRoutes } from "./api-keys.js";
import { assetProfileRoutes } from "../fleet/asset-profiles.js";
import { assetRoutes } from "../fleet/assets.js";
import { authRoutes } from "./auth.js";
import { customerRoutes } from "./customers.js";
import { dashboardRoutes } from "../dashboards/dashboards.js";
import { deviceListRoutes } from "../fleet/device-lists.js";
import { queryRoutes } from "../queries/queries.js";
import { relationRoutes } from "../entities/relations.js";
import { tenantRoutes } from "./tenants.js";
import { userRoutes } from "./users.js";

export const ACCOUNT_ROUTES: RouteGroups = {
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
};

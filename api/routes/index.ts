import type { Route, RouteGroups } from "../route.js";
import { ACCOUNT_ROUTES } from "./accounts/index.js";
import { CONSOLE_ROUTES } from "./console/index.js";
import { DATA_ROUTES } from "./data/index.js";
import { DESKTOP_ROUTES } from "./desktop/index.js";
import { DEVICE_ROUTES } from "./fleet/index.js";
import { INTEGRATION_ROUTES } from "./connectors/integrations.js";
import { BROKER_ROUTES } from "./broker/index.js";
import { CONFIG_ROUTES } from "./portability/config.js";
import { RULE_ROUTES } from "./rules/index.js";

export const ROUTE_GROUPS: RouteGroups = {
  ...ACCOUNT_ROUTES,
  ...DEVICE_ROUTES,
  ...DATA_ROUTES,
  ...RULE_ROUTES,
  ...DESKTOP_ROUTES,
  ...CONSOLE_ROUTES,
  ...CONFIG_ROUTES,
  ...BROKER_ROUTES,
  ...INTEGRATION_ROUTES,
};

export const ROUTES: Route[] = Object.values(ROUTE_GROUPS).flat();

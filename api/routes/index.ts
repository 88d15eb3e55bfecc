import type { Route } from "../route.js";
import { apiKeyRoutes } from "./api-keys.js";
import { attributeRoutes } from "./attributes.js";
import { authRoutes } from "./auth.js";
import { credentialRoutes } from "./credentials.js";
import { deadLetterRoutes } from "./dead-letters.js";
import { deviceRoutes } from "./devices.js";
import { profileRoutes } from "./profiles.js";
import { timeseriesRoutes } from "./timeseries.js";

/** By the heading that they have in docs/routes.md. */
export const ROUTE_GROUPS: Record<string, Route[]> = {
  "Signing in": authRoutes,
  "API keys": apiKeyRoutes,
  Devices: deviceRoutes,
  Credentials: credentialRoutes,
  "Device profiles": profileRoutes,
  "Time series": timeseriesRoutes,
  Attributes: attributeRoutes,
  "Dead letters": deadLetterRoutes,
};

export const ROUTES: Route[] = Object.values(ROUTE_GROUPS).flat();

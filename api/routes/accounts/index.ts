import type { RouteGroups } from "../../route.js";
import { authRoutes } from "./auth.js";
import { apiKeyRoutes } from "./api-keys.js";

export const ACCOUNT_ROUTES: RouteGroups = {
  "Signing in": authRoutes,
  "API keys": apiKeyRoutes,
};

import type { RouteGroups } from "../../route.js";
import { apiKeyRoutes } from "./api-keys.js";
import { authRoutes } from "./auth.js";
import { customerRoutes } from "./customers.js";
import { userRoutes } from "./users.js";

export const ACCOUNT_ROUTES: RouteGroups = {
  "Signing in": authRoutes,
  "API keys": apiKeyRoutes,
  Users: userRoutes,
  Customers: customerRoutes,
};

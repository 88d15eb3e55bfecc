import type { RouteGroups } from "../../route.js";
import { mappingRoutes } from "./mappings.js";

export const BROKER_ROUTES: RouteGroups = { "Topic mappings": mappingRoutes };

import type { RouteGroups } from "../../route.js";
import { mappingRoutes } from "../connectors/mappings.js";

export const BROKER_ROUTES: RouteGroups = { "Topic mappings": mappingRoutes };

import type { RouteGroups } from "../../route.js";

export const INTEGRATION_ROUTES: RouteGroups = {};

import type { RouteGroups } from "../../route.js";

export const CONFIG_ROUTES: RouteGroups = {};

import type { RouteGroups } from "../../route.js";

export const BROKER_ROUTES: RouteGroups = {};

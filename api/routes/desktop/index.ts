import type { RouteGroups } from "../../route.js";

export const DESKTOP_ROUTES: RouteGroups = {};

import type { RouteGroups } from "../../route.js";

export const CONSOLE_ROUTES: RouteGroups = {};

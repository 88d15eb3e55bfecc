import type { RouteGroups } from "../../route.js";
import { listenersRoute } from "../monitoring/listeners.js";
import { overviewRoute } from "../monitoring/overview.js";

export const CONSOLE_ROUTES: RouteGroups = { "The server": [overviewRoute, listenersRoute] };

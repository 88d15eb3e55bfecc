import type { RouteGroups } from "../../route.js";
import { listenersRoute } from "./listeners.js";
import { overviewRoute } from "./overview.js";

export const CONSOLE_ROUTES: RouteGroups = { "The server": [overviewRoute, listenersRoute] };

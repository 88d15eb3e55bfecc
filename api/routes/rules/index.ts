import type { RouteGroups } from "../../route.js";
import { chainRoutes } from "./chains.js";
import { deadLetterRoutes } from "./dead-letters.js";
import { traceRoutes } from "./traces.js";

export const RULE_ROUTES: RouteGroups = {
  "Rule chains": chainRoutes,
  Traces: traceRoutes,
  "Dead letters": deadLetterRoutes,
};

import type { RouteGroups } from "../../route.js";
import { chainRoutes } from "./chains.js";
import { deadLetterRoutes } from "./dead-letters.js";
import { ruleRequestRoutes } from "./requests.js";
import { thingsBoardChainRoutes } from "../portability/thingsboard-chains.js";
import { traceRoutes } from "./traces.js";

export const RULE_ROUTES: RouteGroups = {
  "Rule chains": chainRoutes,
  "Rule chains in ThingsBoard's format": thingsBoardChainRoutes,
  "Requests to a rule chain": ruleRequestRoutes,
  Traces: traceRoutes,
  "Dead letters": deadLetterRoutes,
};

import type { RouteGroups } from "../../route.js";
import { deadLetterRoutes } from "./dead-letters.js";

export const RULE_ROUTES: RouteGroups = {
  "Dead letters": deadLetterRoutes,
};

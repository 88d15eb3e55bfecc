import type { RouteGroups } from "../../route.js";
import { timeseriesRoutes } from "./timeseries.js";

export const DATA_ROUTES: RouteGroups = {
  "Time series": timeseriesRoutes,
};

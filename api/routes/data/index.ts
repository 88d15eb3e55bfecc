import type { RouteGroups } from "../../route.js";
import { changeRoutes } from "./changes.js";
import { exportRoutes } from "../portability/export.js";
import { importRoutes } from "../portability/import.js";
import { retentionRoutes } from "./retention.js";
import { timeseriesRoutes } from "./timeseries.js";

export const DATA_ROUTES: RouteGroups = {
  "Time series": [...timeseriesRoutes, ...changeRoutes, ...retentionRoutes],
  "Import and export": [...exportRoutes, ...importRoutes],
};

import type { RouteGroups } from "../../route.js";
import { channelRoutes } from "./channels.js";
import { connectionRoutes } from "./connections.js";
import { downlinkRoutes } from "./downlink.js";
import { probeRoutes } from "./probes.js";

export const DESKTOP_ROUTES: RouteGroups = {
  Downlinks: downlinkRoutes,
  Probes: probeRoutes,
  Channels: [...channelRoutes, ...connectionRoutes],
};

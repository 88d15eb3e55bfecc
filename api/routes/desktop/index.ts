import type { RouteGroups } from "../../route.js";
import { channelRoutes } from "../notifications/channels.js";
import { connectionRoutes } from "../notifications/connections.js";
import { downlinkRoutes } from "../monitoring/downlink.js";
import { probeRoutes } from "../monitoring/probes.js";

export const DESKTOP_ROUTES: RouteGroups = {
  Downlinks: downlinkRoutes,
  Probes: probeRoutes,
  Channels: [...channelRoutes, ...connectionRoutes],
};

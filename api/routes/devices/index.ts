import type { RouteGroups } from "../../route.js";
import { deviceRoutes } from "./devices.js";
import { credentialRoutes } from "./credentials.js";
import { profileRoutes } from "./profiles.js";
import { attributeRoutes } from "./attributes.js";

export const DEVICE_ROUTES: RouteGroups = {
  Devices: deviceRoutes,
  Credentials: credentialRoutes,
  "Device profiles": profileRoutes,
  Attributes: attributeRoutes,
};

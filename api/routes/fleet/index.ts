import type { RouteGroups } from "../../route.js";
import { deviceRoutes } from "./devices.js";
import { claimRoutes } from "./claims.js";
import { credentialRoutes } from "./credentials.js";
import { heldMessageRoutes } from "./held-messages.js";
import { packageRoutes } from "./packages.js";
import { profileRoutes } from "./profiles.js";
import { rpcRoutes } from "./rpc.js";
import { attributeRoutes } from "../data/attributes.js";

export const DEVICE_ROUTES: RouteGroups = {
  Devices: deviceRoutes,
  Gateways: heldMessageRoutes,
  Credentials: credentialRoutes,
  "Device profiles": profileRoutes,
  Attributes: attributeRoutes,
  Commands: rpcRoutes,
  Packages: packageRoutes,
  Claiming: claimRoutes,
};

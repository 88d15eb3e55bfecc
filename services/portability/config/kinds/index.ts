import type { Kind } from "../kind.js";
import { chains } from "./chains.js";
import { channels, connections } from "./channels.js";
import { dashboards } from "./dashboards.js";
import { devices } from "./devices.js";
import { integrations } from "./integrations.js";
import { probes } from "./probes.js";
import { profiles } from "./profiles.js";

/** In the order of writing: what others need comes first. */
export const KINDS: Kind[] = [
  chains,
  profiles,
  devices,
  integrations,
  probes,
  connections,
  channels,
  dashboards,
];

import { HeldMessages } from "./devices/held-messages.js";
import { Presence } from "./presence/presence.js";
import { CredentialsStore } from "./devices/credentials-store.js";
import { Devices } from "./devices/devices.js";
import { DeviceDirectory } from "./devices/directory.js";
import { GatewayChildren } from "./devices/gateway-children.js";
import { GatewayRefusals } from "./devices/gateway-refusals.js";
import { DeviceLimits } from "./devices/limits.js";
import { Profiles } from "./devices/profiles.js";
import { DeviceRequests } from "./commands/device-requests.js";
import { Commands } from "./commands/commands.js";
import { CommandProgress } from "./commands/progress.js";
import { Packages } from "./packages/packages.js";
import { Claims } from "./provisioning/claims.js";
import { Provisioning } from "./provisioning/provisioning.js";
import type { Platform } from "../../platform/platform.js";

export interface FleetServices {
  profiles: Profiles;
  devices: Devices;
  credentials: CredentialsStore;
  directory: DeviceDirectory;
  deviceLimits: DeviceLimits;
  commands: Commands;
  deliveries: CommandProgress;
  clientRpc: DeviceRequests;
  presence: Presence;
  gatewayChildren: GatewayChildren;
  gatewayRefusals: GatewayRefusals;
  heldMessages: HeldMessages;
  packages: Packages;
  provisioning: Provisioning;
  claims: Claims;
}

export function createFleetServices(platform: Platform): FleetServices {
  const { database, bus, settings } = platform;
  const profiles = new Profiles(database);
  const commands = new Commands(database, bus);
  const devices = new Devices({ database, profiles, commands });
  const credentials = new CredentialsStore(database);
  const directory = new DeviceDirectory(database, bus);
  const children = new GatewayChildren({ database, profiles, settings });
  return {
    profiles,
    devices,
    credentials,
    directory,
    deviceLimits: new DeviceLimits(settings, platform.redis && bus),
    commands,
    deliveries: new CommandProgress(platform),
    clientRpc: new DeviceRequests(),
    presence: new Presence(platform),
    gatewayChildren: children,
    gatewayRefusals: new GatewayRefusals({ bus, children, directory }),
    heldMessages: new HeldMessages(platform),
    packages: new Packages(database),
    provisioning: new Provisioning({ database, profiles, devices, credentials }),
    claims: new Claims({ database, devices }),
  };
}

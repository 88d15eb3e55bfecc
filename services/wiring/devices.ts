import { CredentialsStore } from "../devices/credentials-store.js";
import { Devices } from "../devices/devices.js";
import { DeviceDirectory } from "../devices/directory.js";
import { Profiles } from "../devices/profiles.js";
import { Diagnostics } from "../diagnostics/diagnostics.js";
import type { Platform } from "./platform.js";

export interface DeviceServices {
  profiles: Profiles;
  devices: Devices;
  credentials: CredentialsStore;
  directory: DeviceDirectory;
  diagnostics: Diagnostics;
}

export function createDeviceServices(platform: Platform): DeviceServices {
  const { database, bus, teardown } = platform;
  const profiles = new Profiles(database, bus);
  const diagnostics = new Diagnostics(platform);
  teardown.add(() => diagnostics.close());
  return {
    profiles,
    devices: new Devices({ database, bus, profiles }),
    credentials: new CredentialsStore(database, bus),
    directory: new DeviceDirectory(database, bus),
    diagnostics,
  };
}

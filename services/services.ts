import type { Settings } from "../core/settings.js";
import type { Bus } from "../platform/bus.js";
import type { Logger } from "../platform/log.js";
import type { Metrics } from "../platform/metrics.js";
import type { Database } from "../platform/postgres/database.js";
import type { QueueWriter } from "../platform/queue/writer.js";
import { DeadLetters } from "./dead-letters/dead-letters.js";
import { CredentialsStore } from "./devices/credentials-store.js";
import { Devices } from "./devices/devices.js";
import { DeviceDirectory } from "./devices/directory.js";
import { Profiles } from "./devices/profiles.js";
import { Diagnostics } from "./diagnostics/diagnostics.js";
import { HistoryPartitions } from "./telemetry/partitions.js";
import { ApiKeys } from "./users/api-keys.js";
import { Logins } from "./users/logins.js";
import { Users } from "./users/users.js";

/** What every service may be built from. */
export interface Platform {
  settings: Settings;
  secretKey: string;
  log: Logger;
  metrics: Metrics;
  database: Database;
  bus: Bus;
  writer: QueueWriter;
}

export interface Services extends Platform {
  users: Users;
  logins: Logins;
  apiKeys: ApiKeys;
  profiles: Profiles;
  devices: Devices;
  credentials: CredentialsStore;
  directory: DeviceDirectory;
  diagnostics: Diagnostics;
  historyPartitions: HistoryPartitions;
  deadLetters: DeadLetters;
  close(): Promise<void>;
}

export function createServices(platform: Platform): Services {
  const { database, bus } = platform;
  const users = new Users(database);
  const profiles = new Profiles(database, bus);
  const diagnostics = new Diagnostics(platform);
  return {
    ...platform,
    users,
    logins: new Logins(users, platform.secretKey),
    apiKeys: new ApiKeys(database, users),
    profiles,
    devices: new Devices({ database, bus, profiles }),
    credentials: new CredentialsStore(database, bus),
    directory: new DeviceDirectory(database, bus),
    diagnostics,
    historyPartitions: new HistoryPartitions(database),
    deadLetters: new DeadLetters(database, bus),
    close: () => diagnostics.close(),
  };
}

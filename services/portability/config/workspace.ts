import { JoinedDatabase } from "../../../platform/postgres/joined.js";
import { Devices } from "../../fleet/devices/devices.js";
import { Profiles } from "../../fleet/devices/profiles.js";
import type { Cause } from "../../entities/events.js";
import type { Services } from "../../services.js";
import type { User } from "../../accounts/users/users.js";

type Shared = Pick<
  Services,
  "settings" | "log" | "database" | "bus" | "secrets" | "inletDiagnostics" | "converterSandbox"
>;
type Outside = Pick<Services, "chains" | "inlets" | "commands">;
export type ConfigParts = Shared & Outside;

/** What a kind builds its services from. All their work is one transaction, and is heard of when it commits. */
export interface Workspace extends Shared {
  profiles: Profiles;
  devices: Devices;
  tenantId: string;
  cause: Cause;
  /** The process's own services. They do not see the transaction. */
  outside: Outside;
}

export function inWorkspace<T>(
  services: ConfigParts,
  user: User,
  work: (workspace: Workspace) => Promise<T>,
): Promise<T> {
  return services.database.transaction((transaction) => {
    const database = new JoinedDatabase(services.database, transaction);
    const profiles = new Profiles(database);
    const devices = new Devices({ database, profiles, commands: services.commands });
    const { tenantId } = user;
    return work({
      ...services,
      database,
      profiles,
      devices,
      tenantId,
      cause: { by: "import", user },
      outside: services,
    });
  });
}

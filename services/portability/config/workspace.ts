import { Bus, type Topic } from "../../../platform/bus.js";
import type { Connection } from "../../../platform/postgres/database.js";
import { JoinedDatabase } from "../../../platform/postgres/joined.js";
import { Devices } from "../../fleet/devices/devices.js";
import { Profiles } from "../../fleet/devices/profiles.js";
import { Commands } from "../../fleet/commands/commands.js";
import type { Cause } from "../../entities/events.js";
import type { Services } from "../../services.js";
import type { User } from "../../accounts/users/users.js";

type Shared = "settings" | "secretKey" | "log" | "metrics" | "redis" | "writer" | "teardown" | "secrets";

/** What a kind builds its services from. All their work is one transaction, and is heard of when it commits. */
export interface Workspace extends Pick<Services, Shared | "database" | "bus" | "profiles" | "devices"> {
  tenantId: string;
  cause: Cause;
  /** The process's own services. They do not see the transaction. */
  outside: Services;
}

class HeldBus extends Bus {
  /** Most events only wake something up, and need not do so a thousand times. */
  private readonly held = new Set<string>();

  constructor(
    private readonly services: Services,
    private readonly transaction: Connection,
  ) {
    super(services.log);
  }

  override publish<Payload>(topic: Topic<Payload>, payload: Payload): void {
    const event = JSON.stringify([topic.name, payload]);
    if (this.held.has(event)) return;
    this.held.add(event);
    this.transaction.afterCommit(() => this.services.bus.publish(topic, payload));
  }
}

export function inWorkspace<T>(
  services: Services,
  user: User,
  work: (workspace: Workspace) => Promise<T>,
): Promise<T> {
  return services.database.transaction((transaction) => {
    const database = new JoinedDatabase(services.database, transaction);
    const bus = new HeldBus(services, transaction);
    const profiles = new Profiles(database, bus);
    const devices = new Devices({ database, bus, profiles, commands: new Commands(database, bus) });
    const { tenantId } = user;
    return work({
      ...services,
      database,
      bus,
      profiles,
      devices,
      tenantId,
      cause: { user },
      outside: services,
    });
  });
}

import type { Login } from "../../services/fleet/devices/credentials.js";
import type { Services } from "../../services/services.js";
import { defaultTenant } from "../../services/accounts/tenants/tenants.js";
import { AnonymousPeer } from "./anonymous-peer.js";

/** Lets in clients that send no username. */
export class Strangers {
  private peer: AnonymousPeer | undefined;

  constructor(private readonly services: Pick<Services, "directory" | "database" | "settings">) {}

  /** Nothing if one of `logins` is a device's after all: a certificate, or a client id alone. */
  async admit(logins: Login[]): Promise<AnonymousPeer | undefined> {
    const { directory, database, settings } = this.services;
    for (const login of logins) if (await directory.authenticate(login)) return undefined;
    return (this.peer ??= new AnonymousPeer((await defaultTenant(database)).id, settings));
  }
}

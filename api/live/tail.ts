import type { TailFrame } from "../../core/contracts/live.js";
import { allDevicesOf, type Change } from "../../services/data/live/changes.js";
import { authorize, forbidden } from "../access.js";
import { readCommand, tailCommand } from "./commands.js";
import { sharedText, type WithoutId } from "./frames.js";
import { Subscription } from "./subscription.js";

/** Tidegate's own command: all that happens to one device, or to every device of the tenant. */
export class TailSubscription extends Subscription {
  async start(): Promise<void> {
    const { entityId } = readCommand(tailCommand, this.command);
    await this.review();
    await this.follow([entityId ?? allDevicesOf(this.client.user.tenantId)], {
      read: () => Promise.resolve(this.sendFrame([], false)),
      catchUp: () => Promise.resolve(this.sendFrame([], true)),
      apply: (changes) => this.sendFrame(changes, false),
    });
  }

  async review(): Promise<void> {
    const { services, user } = this.client;
    const { entityId } = readCommand(tailCommand, this.command);
    if (entityId) await authorize(services, user, { entityType: "DEVICE", id: entityId });
    else if (user.authority !== "TENANT_ADMIN")
      throw forbidden("Following all devices needs the authority TENANT_ADMIN.");
  }

  private sendFrame(changes: Change[], gap: boolean): void {
    const build = (): WithoutId<TailFrame> => ({
      errorCode: 0,
      errorMsg: null,
      cmdUpdateType: "TAIL",
      update: changes.map(({ entity, kind, points }) => ({ deviceId: entity.id, kind, points })),
      gap,
    });
    this.client.send(this, sharedText("cmdId", this.command.cmdId, [...changes, gap], build));
  }
}

import { randomUUID } from "node:crypto";
import { succeedsWithin } from "../../core/pacing/async.js";
import { messageOf } from "../../core/errors.js";
import { devicesWithCommands } from "../../services/fleet/commands/progress.js";
import type { StoredCommand } from "../../services/fleet/commands/command.js";
import { COMMANDS_PENDING } from "../../services/fleet/commands/topics.js";
import type { Services } from "../../services/services.js";
import { Listeners } from "./listeners.js";
import type { DeviceCommand } from "./messages.js";
import { Task } from "../../platform/tasks/task.js";

/** A subscription to a device's commands. */
export interface CommandReceiver {
  /** Whether the protocol acknowledges a command. If not, it counts as delivered once it is written. */
  isConfirmed: boolean;
  /** How many may be unacknowledged at once. */
  window: number;
  /** For a subscription to single ids. */
  requestIds?: number[] | undefined;
  /** Resolves on acknowledgement, or on writing. Throws at once if the command cannot be encoded. */
  send(command: DeviceCommand): Promise<unknown>;
}

interface Subscription {
  id: string;
  deviceId: string;
  since: number;
  receiver: CommandReceiver;
  inFlight: number;
  isNew: boolean;
  isClosed: boolean;
  /** Its last round took all that it had room for, so more may wait. */
  isBehind: boolean;
  /** After a missed acknowledgement, so that the device is not sent the same again at once. */
  restsUntil: number;
}

/** The bus may lose a wake-up, so the database is asked this often too. */
const LOOK_EVERY_MS = 1000;
const REST_MS = 1000;

/** Hands each device's commands, in order, to its newest subscription. */
export class CommandDispatcher {
  private readonly subscriptions = new Listeners<Subscription>();
  /** The devices being served, and whether more was asked meanwhile. */
  private readonly serving = new Map<string, { round: Promise<unknown>; isAskedAgain: boolean }>();
  private readonly underWay = new Set<Promise<unknown>>();
  readonly task = new Task({ name: "Looking for commands", everyMs: LOOK_EVERY_MS, run: () => this.look() });

  constructor(
    private readonly services: Pick<
      Services,
      "database" | "bus" | "log" | "settings" | "deliveries" | "presence"
    >,
  ) {
    services.bus.subscribe(COMMANDS_PENDING, ({ deviceId }) => this.serve(deviceId));
  }

  /** Returns the function that ends the subscription. */
  subscribe(deviceId: string, receiver: CommandReceiver): () => void {
    const subscription: Subscription = {
      id: randomUUID(),
      deviceId,
      since: Date.now(),
      receiver,
      inFlight: 0,
      isNew: true,
      isClosed: false,
      isBehind: false,
      restsUntil: 0,
    };
    this.subscriptions.add(deviceId, subscription);
    this.changed(deviceId);
    return () => {
      if (!this.subscriptions.remove(deviceId, subscription)) return;
      subscription.isClosed = true;
      this.changed(deviceId);
    };
  }

  /** Resolves when the commands that wait for the device now have been handed on. */
  async whenServed(deviceId: string): Promise<void> {
    for (let serving = this.serving.get(deviceId); serving; serving = this.serving.get(deviceId))
      await serving.round;
  }

  /** Waits until the statuses of what was sent are stored. */
  async close(): Promise<void> {
    await this.task.stop();
    await succeedsWithin(Promise.all(this.underWay), 2000);
  }

  private changed(deviceId: string): void {
    const newest = this.subscriptions.of(deviceId).findLast(({ receiver }) => !receiver.requestIds);
    this.services.presence.setListening(deviceId, newest?.since ?? null);
    this.serve(deviceId);
  }

  private async look(): Promise<void> {
    if (this.subscriptions.deviceCount === 0) return;
    for (const deviceId of await devicesWithCommands(this.services.database, this.subscriptions.deviceIds))
      this.serve(deviceId);
  }

  /** One round per device at a time, or its commands could overtake each other. */
  private serve(deviceId: string): void {
    if (this.subscriptions.of(deviceId).length === 0) return;
    const serving = this.serving.get(deviceId);
    if (serving) {
      serving.isAskedAgain = true;
      return;
    }
    const round = this.track(
      this.round(deviceId).finally(() => {
        const isAskedAgain = this.serving.get(deviceId)?.isAskedAgain;
        this.serving.delete(deviceId);
        if (isAskedAgain) this.serve(deviceId);
      }),
    );
    this.serving.set(deviceId, { round, isAskedAgain: false });
  }

  private async round(deviceId: string): Promise<void> {
    const { deliveries, presence } = this.services;
    for (const subscription of this.subscriptions.of(deviceId).toReversed()) {
      const { id: receiverId, since, receiver } = subscription;
      const { isConfirmed, requestIds } = receiver;
      const count = subscription.restsUntil > Date.now() ? 0 : receiver.window - subscription.inFlight;
      const taker = {
        deviceId,
        processId: presence.processId,
        receiverId,
        since,
        count,
        isConfirmed,
        isNew: subscription.isNew,
        requestIds,
        hasEnded: () => subscription.isClosed,
      };
      subscription.isNew = false;
      const taken = count > 0 ? await deliveries.take(taker) : [];
      subscription.isBehind = taken.length >= count;
      if (subscription.isClosed && taken.length > 0) await deliveries.putBack(taken.map(({ id }) => id));
      else for (const command of taken) void this.track(this.deliver(subscription, command));
      if (!requestIds) return;
    }
  }

  private async deliver(subscription: Subscription, command: StoredCommand): Promise<void> {
    const { deliveries, settings } = this.services;
    let sent: Promise<unknown>;
    try {
      sent = subscription.receiver.send(command);
    } catch (error) {
      await deliveries.failed(command.id, messageOf(error));
      return this.serve(command.deviceId);
    }
    subscription.inFlight++;
    try {
      const isAcknowledged = await succeedsWithin(sent, settings.rpcAckTimeoutMs);
      if (!command.isPersistent) return;
      if (isAcknowledged) return await deliveries.delivered(command.id);
      subscription.restsUntil = Date.now() + REST_MS;
      await deliveries.unacknowledged(command.id, subscription.id);
      // An acknowledgement that comes late still counts.
      sent.then(
        () => this.track(deliveries.delivered(command.id)),
        () => undefined,
      );
    } finally {
      subscription.inFlight--;
      if (subscription.isBehind || subscription.isClosed) this.serve(command.deviceId);
    }
  }

  private track(work: Promise<unknown>): Promise<unknown> {
    const tracked: Promise<unknown> = work
      .catch((error: unknown) => this.services.log.debug({ err: error }, "commands were not handed on"))
      .finally(() => this.underWay.delete(tracked));
    this.underWay.add(tracked);
    return tracked;
  }
}

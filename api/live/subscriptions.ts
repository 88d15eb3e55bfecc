import { setMaxListeners } from "node:events";
import { GatewayError, invalid, quoted } from "../../core/errors.js";
import type { Services } from "../../services/services.js";
import type { User } from "../../services/accounts/users/users.js";
import type { Command } from "./commands.js";
import { EntityDataSubscription } from "./entity-data.js";
import { frameText } from "./frames.js";
import type { FrameText, Outlet } from "./outlet.js";
import { type Client, errorFrame, type Subscription } from "./subscription.js";
import { TailSubscription } from "./tail.js";
import { AttributesSubscription, HistoryRequest, TimeseriesSubscription } from "./values.js";

const MOST_SUBSCRIPTIONS = 1000;

/** The subscriptions of one signed-in socket, by their `cmdId`. */
export class Subscriptions implements Client {
  private readonly open = new Map<number, Subscription>();
  private readonly closing = new AbortController();

  constructor(
    readonly services: Services,
    readonly user: User,
    private readonly outlet: Outlet,
  ) {
    // After a gap, all subscriptions read at once.
    setMaxListeners(0, this.closing.signal);
  }

  async obey(command: Command): Promise<void> {
    const { cmdId, type, unsubscribe, entityId } = command;
    if (unsubscribe && !entityId && (type === "TIMESERIES" || type === "ATTRIBUTES")) return this.stopAll();
    if (unsubscribe || type === "ENTITY_DATA_UNSUBSCRIBE") return this.stop(cmdId);
    try {
      await this.start(this.create(command));
    } catch (error) {
      this.refuse(command, error);
    }
  }

  /** Ends those that the user may no longer have. One that cannot be checked ends too. */
  async review(): Promise<void> {
    for (const subscription of Array.from(this.open.values())) {
      try {
        const successor = await this.reading(() => subscription.review());
        if (successor) await this.start(successor);
      } catch (error) {
        this.fail(subscription, error);
      }
    }
  }

  close(): void {
    this.stopAll();
    this.closing.abort(new GatewayError("unavailable", { problem: "The socket has closed." }));
  }

  reading<T>(work: () => Promise<T>): Promise<T> {
    const terms = { tenantId: this.user.tenantId, keepsRows: true, signal: this.closing.signal };
    return this.services.database.within(terms, work);
  }

  send(subscription: Subscription, frame: FrameText): void {
    this.outlet.send(frame, () => !subscription.isStopped);
  }

  fail(subscription: Subscription, error: unknown): void {
    if (subscription.isStopped) return;
    subscription.stop();
    const { command } = subscription;
    if (this.open.get(command.cmdId) === subscription) this.open.delete(command.cmdId);
    this.refuse(command, error);
  }

  private create(command: Command): Subscription {
    switch (command.type) {
      case "TIMESERIES":
        return new TimeseriesSubscription(this, command);
      case "ATTRIBUTES":
        return new AttributesSubscription(this, command);
      case "TIMESERIES_HISTORY":
        return new HistoryRequest(this, command);
      case "ENTITY_DATA":
        return EntityDataSubscription.after(this.open.get(command.cmdId), this, command);
      case "TAIL":
        return new TailSubscription(this, command);
      default:
        throw invalid(
          `The command type ${quoted(command.type ?? "")} is not supported.`,
          "Use TIMESERIES, ATTRIBUTES, TIMESERIES_HISTORY, ENTITY_DATA or TAIL.",
        );
    }
  }

  private async start(subscription: Subscription): Promise<void> {
    if (this.closing.signal.aborted) return;
    const { cmdId } = subscription.command;
    if (subscription.lasts) {
      this.stop(cmdId);
      if (this.open.size >= MOST_SUBSCRIPTIONS)
        throw invalid(`A socket has ${MOST_SUBSCRIPTIONS} subscriptions at most.`);
      this.open.set(cmdId, subscription);
    }
    await this.reading(() => subscription.start()).catch((error: unknown) => this.fail(subscription, error));
  }

  private refuse(command: Command, error: unknown): void {
    if (!(error instanceof GatewayError)) this.services.log.warn({ err: error }, "a live command failed");
    this.outlet.send(frameText(errorFrame(command, error)));
  }

  private stop(cmdId: number): void {
    this.open.get(cmdId)?.stop();
    this.open.delete(cmdId);
  }

  private stopAll(): void {
    for (const cmdId of this.open.keys()) this.stop(cmdId);
  }
}

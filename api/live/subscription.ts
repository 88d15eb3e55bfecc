import { describeError } from "../../platform/http/errors.js";
import { type View, Watch } from "../../services/data/live/watch.js";
import type { Services } from "../../services/services.js";
import type { User } from "../../services/accounts/users/users.js";
import type { Command } from "./commands.js";
import type { FrameText } from "./outlet.js";

const ERROR_CODES = { internal: 1, badRequest: 2 };

/** As in ThingsBoard, an entity that is denied or unknown counts as an internal error. */
export function errorFrame({ cmdId, type }: Pick<Command, "cmdId" | "type">, error: unknown): object {
  const { status, message: errorMsg } = describeError(error);
  const errorCode = status === 400 || status === 413 ? ERROR_CODES.badRequest : ERROR_CODES.internal;
  return type === "ENTITY_DATA" || type === "TAIL"
    ? { cmdId, errorCode, errorMsg, cmdUpdateType: type, data: null, update: null }
    : { subscriptionId: cmdId, errorCode, errorMsg, data: null, latestValues: {} };
}

/** What a subscription has of its socket. */
export interface Client {
  services: Services;
  user: User;
  /** Runs one read as a request of the user's, which ends with the socket. */
  reading<T>(work: () => Promise<T>): Promise<T>;
  send(subscription: Subscription, frame: FrameText): void;
  fail(subscription: Subscription, error: unknown): void;
}

/** One command of a client, for as long as it lasts. */
export abstract class Subscription {
  /** False if the first frame is the only one. */
  readonly lasts: boolean = true;
  isStopped = false;
  private watch: Watch | undefined;

  constructor(
    protected readonly client: Client,
    readonly command: Command,
  ) {}

  /** Checks access and sends the first frame. */
  abstract start(): Promise<void>;

  /** Throws if access has ended. May give a subscription to start in its place. */
  abstract review(): Promise<Subscription | void>;

  stop(): void {
    this.isStopped = true;
    this.watch?.stop();
  }

  protected async follow(subjects: string[], view: View): Promise<void> {
    if (this.isStopped) return;
    const { client } = this;
    const catchUp = (): Promise<void> => client.reading(() => view.catchUp());
    this.watch = new Watch(client.services.liveFeed, subjects, { ...view, catchUp }, (error) =>
      client.fail(this, error),
    );
    await this.watch.start();
  }
}

import { createHash, randomUUID } from "node:crypto";
import { quoted } from "../../../core/errors.js";
import type { Logger } from "../../../platform/observability/log.js";
import type { Holder } from "./holders.js";
import { type Delivery, type PlainMessage, sizeOf } from "./message.js";
import { BrokerSession, type Core } from "./session.js";

export interface ServerFilter {
  tenantId: string;
  /** Of all subscriptions with this name and filter, in any process, one gets each message. */
  name: string;
  filter: string;
}

export type MessageHandler = (message: PlainMessage) => unknown;

/** Is told of each message that the handler will not get, with the cause in words for its owner. */
export type DropHandler = (cause: string, message: PlainMessage) => void;

const MOST_WAITING_BYTES = 16 * 2 ** 20;
const TOO_MANY = `Messages come faster than they are handled, and ${MOST_WAITING_BYTES / 2 ** 20} MiB of them are waiting.`;
const MESSAGE_BYTES = 512;

/** Server code's subscription. Its handler gets one message at a time, in order. */
export class ServerSubscription implements Holder {
  private readonly session: BrokerSession;
  private handled: Promise<unknown> = Promise.resolve();
  private waitingBytes = 0;
  private isStopped = false;

  constructor(
    private readonly core: Core,
    private readonly wanted: ServerFilter,
    private readonly handle: MessageHandler,
    private readonly reports: { log: Logger; onDropped: DropHandler },
  ) {
    this.session = new BrokerSession(
      core,
      { tenantId: wanted.tenantId, owner: "server", clientId: randomUUID() },
      this,
    );
  }

  async start(): Promise<void> {
    if (this.isStopped) return;
    const { name, filter } = this.wanted;
    // No client's group can have a slash in its name.
    const share = `/${createHash("sha256").update(name).digest("base64url")}`;
    await Promise.all([
      this.session.open({ clientId: name, isClean: true, expiryMs: 0, readable: [filter] }),
      this.session.subscribe({ filter, share, qos: 2 }, [filter]),
    ]);
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await this.session.close({ expiryMs: 0, hasWill: false });
  }

  onMessage({ message }: Delivery): void {
    if (this.waitingBytes > MOST_WAITING_BYTES)
      return this.reports.onDropped(
        `A message to ${quoted(message.topic, 200)} was dropped. ${TOO_MANY}`,
        message,
      );
    const weight = MESSAGE_BYTES + sizeOf(message);
    this.waitingBytes += weight;
    this.handled = this.handled
      .then(() => this.handle(message))
      .catch((err: unknown) =>
        this.reports.log.warn({ err, name: this.wanted.name }, "a plain MQTT message was not handled"),
      )
      .finally(() => (this.waitingBytes -= weight));
  }

  onQueued(): void {}

  onLost(): void {
    void this.core.upkeep.insist(() => this.start());
  }
}

import { withDeadline } from "../../core/pacing/async.js";
import { messageOf } from "../../core/errors.js";
import { Backlog, MOST_UNSENT_BYTES } from "../../platform/net/backlog.js";
import type { Link } from "../session/links.js";
import type { AttributeUpdate } from "../session/messages.js";
import type { DeviceSession } from "../session/session.js";
import { slowReader } from "../stream/output.js";
import type { Blocks } from "./blocks.js";
import { type CoapRequest, FORMATS, refusal, uintOption } from "./message.js";
import type { Datagram, Messaging } from "./messaging.js";

export interface ObserverContext {
  messaging: Messaging;
  blocks: Blocks;
  forget(observer: Observer): void;
}

const WAITING_OVERHEAD_BYTES = 256;
const FETCH_MS = 93_000;

export const formatOf = (session: DeviceSession): number =>
  session.codec().isBinary ? FORMATS.binary : FORMATS.json;

/** A device that observes its attributes or its commands (RFC 7641). Notifications go one at a time. */
export class Observer implements Link {
  readonly kind = "connection";
  heardAt = Date.now();
  private sequence = 1;
  private waitingBytes = 0;
  private stopCommands: (() => void) | undefined;
  private isClosed = false;
  private readonly backlog: Backlog;

  /** `turn` holds notifications back until the observation itself has been answered. */
  constructor(
    readonly session: DeviceSession,
    readonly resource: "attributes" | "rpc",
    readonly request: CoapRequest,
    private readonly context: ObserverContext,
    private turn: Promise<unknown>,
  ) {
    this.backlog = new Backlog({
      kind: "device",
      tenantId: session.device.tenantId,
      unsentBytes: () => (this.isClosed ? 0 : this.waitingBytes),
      drop: () => this.close(`The observer was dropped: ${slowReader().message}.`),
    });
  }

  start(): void {
    const { session, request } = this;
    session.context.links.add(this);
    if (this.resource !== "rpc") return;
    this.stopCommands = session.context.dispatcher.subscribe(session.device.id, {
      isConfirmed: request.isConfirmable,
      window: 1,
      send: (command) => this.notify(session.codec().command(command, true)),
    });
  }

  /** A client takes a lower number for an old notification (RFC 7641, 3.4), so the numbers go on. */
  replace(earlier: Observer): void {
    this.sequence = earlier.sequence;
    earlier.close("The device renewed its observation.");
  }

  /** Marks the first block of a response as part of this observation. */
  numbered(datagram: Datagram): Datagram {
    this.sequence = (this.sequence % 0xff_ffff) + 1;
    return { ...datagram, options: [...datagram.options, uintOption("Observe", this.sequence)] };
  }

  onAttributes(update: AttributeUpdate): void {
    if (this.resource === "attributes") void this.notify(this.session.codec().attributeUpdate(update));
  }

  /** Finds out whether it is still there, with CoAP's ping, which a client answers with a reset. */
  check(): void {
    this.heardAt = Date.now();
    this.context.messaging.ping(this.request.from).then(
      () => this.session.touch(),
      () => this.close("The observer no longer answers."),
    );
  }

  evict(reason: string, detail: string): void {
    this.end(reason === "too_many_connections" ? "4.29" : "4.01", detail);
  }

  /** A response that is not a success ends the observation for the client too. */
  end(code: string, reason: string): void {
    const { body } = refusal(code, reason);
    if (!this.isClosed)
      void this.context.messaging.send(
        { ...this.request, isConfirmable: false },
        { code, options: [], payload: body as Buffer },
      );
    this.close(reason);
  }

  close(reason: string): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.stopCommands?.();
    this.session.context.links.remove(this);
    this.context.forget(this);
    this.session.diagnose("disconnected", reason);
  }

  private notify(body: Buffer): Promise<void> {
    const weight = WAITING_OVERHEAD_BYTES + body.length;
    if (this.waitingBytes > MOST_UNSENT_BYTES) this.backlog.drop();
    this.waitingBytes += weight;
    this.backlog.note();
    const sent = this.turn.then(() => this.send(body)).finally(() => (this.waitingBytes -= weight));
    this.turn = sent.catch((error: unknown) => this.close(messageOf(error)));
    return sent;
  }

  private async send(body: Buffer): Promise<void> {
    if (this.isClosed) throw new Error("The observation has ended.");
    const { messaging, blocks } = this.context;
    const response = { code: "2.05", body, format: formatOf(this.session) };
    const fetched = blocks.whenFetched(this.request, response);
    const first = await blocks.slice(this.request, response);
    await messaging.send(this.request, this.numbered(first), () =>
      this.close("The device reset the exchange."),
    );
    await withDeadline(
      fetched,
      FETCH_MS,
      () => new Error("The device did not fetch the rest of a notification."),
    );
    if (this.request.isConfirmable) this.heardAt = Date.now();
  }
}

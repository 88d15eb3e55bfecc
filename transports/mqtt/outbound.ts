import { type Deferred, deferred } from "../../core/pacing/async.js";
import { MOST_UNSENT_BYTES, SHARED_FROM_BYTES } from "../../platform/net/backlog.js";
import type { Delivery } from "../../services/connectors/broker/message.js";
import type { Wire } from "../stream/wire.js";
import type { Outgoing } from "../topics/peer.js";
import { MOST_ALIASES } from "./aliases.js";
import { encodePacket, publishHeader, type Version } from "./codec.js";
import { deliveredProperties } from "./properties.js";
import { REASON } from "./reasons.js";

export interface ClientLimits {
  version: Version;
  receiveMaximum?: number | undefined;
  maximumPacketSize?: number | undefined;
  topicAliasMaximum?: number | undefined;
}

/** How far a message of a kept session had come, on this connection or an earlier one. */
export interface Stored {
  seq: number;
  wasSent: boolean;
  isReceived: boolean;
  /** The release is sent once this has resolved. */
  onReceived(): Promise<void>;
}

interface Pending extends Pick<Outgoing, "topic" | "payload"> {
  qos: 0 | 1 | 2;
  /** Absent for a downlink of the device API. */
  plain?: Delivery;
  stored?: Stored | undefined;
  done: Deferred<void>;
}

type InFlight = Pick<Pending, "qos" | "done"> & {
  isPlain: boolean;
  onReceived?: Stored["onReceived"] | undefined;
};

const MOST_UNACKNOWLEDGED = 4096;
const LONGEST_COPIED = 4096;
const WAITING_OVERHEAD_BYTES = 256;
/** The upper half of the ids follows the stored queue, so that a resent message keeps its id [MQTT-4.4.0-1]. */
const FIRST_STORED_ID = 0x8000;

const storedId = ({ seq }: Stored): number => FIRST_STORED_ID + (seq % FIRST_STORED_ID);
const weightOf = ({ payload, plain }: Pending): number =>
  WAITING_OVERHEAD_BYTES +
  (Buffer.isBuffer(payload) ? payload.length : 0) +
  (plain?.message.properties?.length ?? 0);
const gone = (): Error => new Error("The connection has ended.");

/** Publishes to a client, within its limits [MQTT-3.3.4-9] [MQTT-3.1.2-24]. */
export class OutboundPublishes {
  readonly window: number;
  private readonly unacknowledged = new Map<number, InFlight>();
  private readonly waiting: Pending[] = [];
  private aliases: Map<string, number> | undefined;
  private lastId = 0;

  constructor(
    private readonly wire: Wire,
    private readonly limits: ClientLimits,
    private readonly onTooLarge: (problem: string) => void,
  ) {
    this.window = Math.min(limits.receiveMaximum || Infinity, MOST_UNACKNOWLEDGED);
  }

  send({ topic, payload, qos }: Outgoing): Promise<void> {
    return this.add({ topic, payload, qos, done: deferred() });
  }

  /** Also resolves if it has expired, is too large or is refused: only the connection's end rejects. */
  deliver(plain: Delivery, stored?: Stored): Promise<void> {
    const { stream } = this.wire;
    // Messages come in batches, and each batch leaves in one write.
    if (!stream.writableCorked) {
      stream.cork();
      process.nextTick(() => stream.uncork());
    }
    const { topic, payload } = plain.message;
    return this.add({ topic, payload, qos: plain.terms.qos, plain, stored, done: deferred() });
  }

  /** PUBACK or PUBCOMP. `isRefused`: an MQTT 5 client answered with an error. */
  acknowledge(messageId: number, isRefused: boolean): void {
    const sent = this.unacknowledged.get(messageId);
    this.unacknowledged.delete(messageId);
    if (isRefused && !sent?.isPlain) sent?.done.reject(new Error("The device refused the message."));
    else sent?.done.resolve();
    this.sendWaiting();
  }

  /** PUBREC. */
  received(messageId: number, isRefused: boolean): void {
    const sent = this.unacknowledged.get(messageId);
    if (isRefused) this.acknowledge(messageId, true);
    else if (sent?.qos !== 2) this.release(messageId, REASON.unknownPacketId);
    else if (!sent.onReceived) this.release(messageId);
    else void sent.onReceived().then(() => this.release(messageId));
  }

  /** Resolves when the socket can take more. */
  async flushed(): Promise<void> {
    const { stream } = this.wire;
    if (!stream.writableNeedDrain) return;
    const { promise, resolve } = deferred();
    stream.on("drain", resolve).on("close", resolve);
    await promise;
    stream.off("drain", resolve).off("close", resolve);
  }

  close(): void {
    for (const { done } of [...this.unacknowledged.values(), ...this.waiting.splice(0)]) done.reject(gone());
    this.unacknowledged.clear();
    this.wire.output.waitingBytes = 0;
  }

  private add(pending: Pending): Promise<void> {
    pending.done.promise.catch(() => undefined);
    this.waiting.push(pending);
    const { output } = this.wire;
    output.waitingBytes += weightOf(pending);
    this.sendWaiting();
    if (output.waitingBytes > MOST_UNSENT_BYTES) output.backlog.drop();
    else output.backlog.note();
    if (!this.wire.stream.writable) this.close();
    return pending.done.promise;
  }

  private sendWaiting(): void {
    while (this.waiting[0] && this.hasRoomFor(this.waiting[0])) {
      const next = this.waiting.shift()!;
      this.wire.output.waitingBytes -= weightOf(next);
      this.write(next);
    }
  }

  private hasRoomFor({ qos, stored }: Pending): boolean {
    if (stored && this.unacknowledged.has(storedId(stored))) return false;
    return qos === 0 || this.unacknowledged.size < this.window;
  }

  private write(pending: Pending): void {
    const { topic, payload, qos, plain, stored, done } = pending;
    // [MQTT-3.3.2-5]
    if (!stored?.wasSent && (plain?.message.expiresAt ?? Infinity) <= Date.now()) return done.resolve();
    const messageId = stored ? storedId(stored) : qos > 0 ? this.nextId() : 0;
    const inFlight = { qos, done, isPlain: !!plain, onReceived: stored?.onReceived.bind(stored) };
    if (stored?.isReceived) {
      this.unacknowledged.set(messageId, inFlight);
      return this.release(messageId);
    }
    const alias = plain && this.aliasFor(topic);
    const header = this.headerOf(pending, messageId, alias);
    const [size, most] = [header.length + payload.length, this.limits.maximumPacketSize ?? Infinity];
    if (size > most) {
      const problem = `A message of ${size} bytes on ${topic} was not sent: the device takes at most ${most}.`;
      this.onTooLarge(problem);
      // [MQTT-3.1.2-25]
      return plain ? done.resolve() : done.reject(new Error(problem));
    }
    if (alias) (this.aliases ??= new Map()).set(topic, alias);
    if (!piecesOf(header, payload).every((piece) => this.wire.output.write(piece))) done.reject(gone());
    else if (qos > 0) this.unacknowledged.set(messageId, inFlight);
    else done.resolve();
  }

  private headerOf(
    { topic, payload, qos, plain, stored }: Pending,
    messageId: number,
    alias?: number,
  ): Buffer {
    const { version } = this.limits;
    return publishHeader(alias && this.aliases?.has(topic) ? "" : topic, messageId, payload.length, version, {
      qos,
      retain: plain?.terms.retain,
      dup: stored?.wasSent,
      properties:
        plain && version === 5
          ? deliveredProperties(plain.message, plain.terms.subscriptionIds, alias)
          : undefined,
    });
  }

  /** The first topics of a connection get the aliases. */
  private aliasFor(topic: string): number | undefined {
    const next = (this.aliases?.size ?? 0) + 1;
    const isFree = next <= Math.min(this.limits.topicAliasMaximum ?? 0, MOST_ALIASES);
    return this.aliases?.get(topic) ?? (isFree ? next : undefined);
  }

  private release(messageId: number, reasonCode = 0): void {
    this.wire.output.write(encodePacket({ cmd: "pubrel", messageId, reasonCode }, this.limits.version));
  }

  private nextId(): number {
    do this.lastId = (this.lastId % (FIRST_STORED_ID - 1)) + 1;
    while (this.unacknowledged.has(this.lastId));
    return this.lastId;
  }
}

/** A long payload is not copied, since many connections may be sent the same. */
function piecesOf(header: Buffer, payload: Pending["payload"]): (Buffer | AsyncIterable<Buffer>)[] {
  if (!Buffer.isBuffer(payload)) return [prefixed(header, payload.read())];
  return payload.length > LONGEST_COPIED ? [header, payload] : [Buffer.concat([header, payload])];
}

/** The header goes out with a small first piece, so that a small chunk is one write. */
async function* prefixed(header: Buffer, pieces: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let unsent: Buffer | undefined = header;
  for await (const piece of pieces) {
    if (unsent && piece.length >= SHARED_FROM_BYTES) yield* [unsent, piece];
    else yield unsent ? Buffer.concat([unsent, piece]) : piece;
    unsent = undefined;
  }
  if (unsent) yield unsent;
}

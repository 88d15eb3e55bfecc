import { type Deferred, deferred } from "../../core/async.js";
import { MOST_UNSENT_BYTES, slowReader } from "../stream/output.js";
import type { Wire } from "../stream/wire.js";
import type { Outgoing } from "../topics/peer.js";
import { publishHeader, type Version } from "./codec.js";

export interface ClientLimits {
  version: Version;
  receiveMaximum: number | undefined;
  maximumPacketSize: number | undefined;
}

interface Pending {
  message: Outgoing;
  done: Deferred<void>;
}

const MOST_UNACKNOWLEDGED = 4096;
const WAITING_OVERHEAD_BYTES = 256;

const weightOf = ({ payload }: Outgoing): number =>
  WAITING_OVERHEAD_BYTES + (Buffer.isBuffer(payload) ? payload.length : 0);
const gone = (): Error => new Error("The connection has ended.");

/** Publishes to a client, within its limits [MQTT-3.3.4-9] [MQTT-3.1.2-24]. */
export class OutboundPublishes {
  private readonly unacknowledged = new Map<number, Deferred<void>>();
  private readonly waiting: Pending[] = [];
  private waitingBytes = 0;
  private lastId = 0;

  constructor(
    private readonly wire: Wire,
    private readonly limits: ClientLimits,
    private readonly onTooLarge: (problem: string) => void,
  ) {}

  send(message: Outgoing): Promise<void> {
    const done = deferred();
    done.promise.catch(() => undefined);
    this.waiting.push({ message, done });
    this.waitingBytes += weightOf(message);
    this.sendWaiting();
    if (this.waitingBytes > MOST_UNSENT_BYTES) this.wire.stream.destroy(slowReader());
    if (!this.wire.stream.writable) this.close();
    return done.promise;
  }

  /** `isRefused`: an MQTT 5 client answered with an error. */
  acknowledge(messageId: number, isRefused: boolean): void {
    const done = this.unacknowledged.get(messageId);
    this.unacknowledged.delete(messageId);
    if (isRefused) done?.reject(new Error("The device refused the message."));
    else done?.resolve();
    this.sendWaiting();
  }

  close(): void {
    for (const done of [...this.unacknowledged.values(), ...this.waiting.splice(0).map(({ done }) => done)])
      done.reject(gone());
    this.unacknowledged.clear();
    this.waitingBytes = 0;
  }

  private sendWaiting(): void {
    const window = Math.min(this.limits.receiveMaximum || Infinity, MOST_UNACKNOWLEDGED);
    while (this.waiting[0] && (this.waiting[0].message.qos === 0 || this.unacknowledged.size < window)) {
      const next = this.waiting.shift()!;
      this.waitingBytes -= weightOf(next.message);
      this.write(next);
    }
  }

  private write({ message: { topic, payload, qos }, done }: Pending): void {
    const messageId = qos > 0 ? this.nextId() : 0;
    const header = publishHeader(topic, messageId, payload.length, this.limits.version);
    const [size, most] = [header.length + payload.length, this.limits.maximumPacketSize ?? Infinity];
    if (size > most) {
      const problem = `A message of ${size} bytes on ${topic} was not sent: the device takes at most ${most}.`;
      this.onTooLarge(problem);
      return done.reject(new Error(problem));
    }
    const packet = Buffer.isBuffer(payload)
      ? Buffer.concat([header, payload])
      : prefixed(header, payload.read());
    if (!this.wire.output.write(packet)) done.reject(gone());
    else if (qos > 0) this.unacknowledged.set(messageId, done);
    else done.resolve();
  }

  private nextId(): number {
    do this.lastId = (this.lastId % 65_535) + 1;
    while (this.unacknowledged.has(this.lastId));
    return this.lastId;
  }
}

/** The header goes out with the first piece, so that a small chunk is one write. */
async function* prefixed(header: Buffer, pieces: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let unsent: Buffer | undefined = header;
  for await (const piece of pieces) {
    yield unsent ? Buffer.concat([unsent, piece]) : piece;
    unsent = undefined;
  }
  if (unsent) yield unsent;
}

import { randomInt } from "node:crypto";
import type { Socket } from "node:dgram";
import { crc32 } from "node:zlib";
import coap, { type NamedOption, type Packet, type ParsedPacket } from "coap-packet";
import { LRUCache } from "lru-cache";
import { deferred } from "../../core/pacing/async.js";
import { boundedCache } from "../../core/pacing/cache.js";
import type { Logger } from "../../platform/observability/log.js";
import { type CoapRequest, type Endpoint, keyOf, requestOf } from "./message.js";

/** A response that fits one datagram. */
export interface Datagram {
  code: string;
  options: NamedOption[];
  payload: Buffer;
}

export interface Recipient {
  from: Endpoint;
  token: Buffer;
  isConfirmable: boolean;
}

/** Call `respond` once. It resolves when the response is acknowledged or, if it needs none, sent. */
export type RequestHandler = (
  request: CoapRequest,
  respond: (response: Datagram) => Promise<void>,
) => Promise<void>;

// RFC 7252, section 4.8.
const MAX_RETRANSMIT = 4;
const EXCHANGE_LIFETIME_MS = 247_000;

const LONGEST_TOKEN = 8;
const PIGGYBACK_MS = 500;
const REMEMBERED_BYTES = 32 * 1024 * 1024;
const REMEMBERED_OVERHEAD = 300;
const MOST_UNCONFIRMED = 50_000;
const MOST_AT_ONCE = 20_000;

class WasReset extends Error {}

/** CoAP's message layer: copies of requests, acknowledgements and retransmission. */
export class Messaging {
  /** Requests by sender and id, with the datagram that answers a copy. */
  private readonly seen = new LRUCache<string, { checksum: number; answer?: Buffer }>({
    maxSize: REMEMBERED_BYTES,
    sizeCalculation: ({ answer }) => REMEMBERED_OVERHEAD + (answer?.length ?? 0),
    ttl: EXCHANGE_LIFETIME_MS,
  });
  private readonly unconfirmed = new Map<string, (failure?: Error) => void>();
  /** Told of a reset to a message that needed no acknowledgement. */
  private readonly resettable = boundedCache<() => void>(MOST_UNCONFIRMED);
  /** Ids are counted for each peer, so that one never sees an id again soon. */
  private readonly lastIds = boundedCache<number>(4 * MOST_UNCONFIRMED);
  private readonly underWay = new Set<Promise<void>>();
  private isTaking = true;

  constructor(
    private readonly socket: Socket,
    private readonly parts: { log: Logger; ackTimeoutMs: number; handle: RequestHandler },
  ) {
    socket.on("message", (bytes, from) => this.receive(bytes, from));
    socket.on("error", (err) => parts.log.debug({ err }, "a CoAP datagram failed"));
  }

  /** A message of our own. It rejects if the peer resets it or never acknowledges it. */
  send({ from, token, isConfirmable }: Recipient, datagram: Datagram, onReset?: () => void): Promise<void> {
    const messageId = ((this.lastIds.get(keyOf(from)) ?? randomInt(65_536)) + 1) % 65_536;
    this.lastIds.set(keyOf(from), messageId);
    const key = `${keyOf(from)} ${messageId}`;
    const bytes = this.write(from, { ...datagram, token, messageId, confirmable: isConfirmable });
    if (isConfirmable) return this.retransmit(key, bytes, from);
    if (onReset) this.resettable.set(key, onReset);
    return Promise.resolve();
  }

  /** Resolves if the peer is there (RFC 7252, 4.3). */
  async ping(from: Endpoint): Promise<void> {
    const empty = Buffer.alloc(0);
    await this.send(
      { from, token: empty, isConfirmable: true },
      { code: "0.00", options: [], payload: empty },
    ).catch((error: unknown) => {
      if (!(error instanceof WasReset)) throw error;
    });
  }

  /** Takes no more requests, and resolves when those under way are answered. */
  drain(): Promise<unknown> {
    this.isTaking = false;
    return Promise.all(this.underWay);
  }

  close(): Promise<void> {
    for (const settle of this.unconfirmed.values()) settle(new Error("The server is stopping."));
    // A turn later, so that the last datagrams leave first.
    return new Promise((resolve) => setImmediate(() => this.socket.close(resolve)));
  }

  private receive(bytes: Buffer, from: Endpoint): void {
    let packet: ParsedPacket;
    try {
      packet = coap.parse(bytes);
      if (packet.token.length > LONGEST_TOKEN) throw new RangeError("The token is too long.");
    } catch {
      const isConfirmable = bytes.length >= 4 && bytes[0]! >> 4 === 0b0100;
      if (isConfirmable) this.write(from, { code: "0.00", reset: true, messageId: bytes.readUInt16BE(2) });
      return;
    }
    const { messageId, code } = packet;
    const key = `${keyOf(from)} ${messageId}`;
    if (packet.ack || packet.reset) {
      this.unconfirmed.get(key)?.(packet.reset ? new WasReset("The device reset the exchange.") : undefined);
      if (packet.reset) this.resettable.get(key)?.();
    } else if (code === "0.00" || !code.startsWith("0.")) {
      if (packet.confirmable) this.write(from, { code: "0.00", reset: true, messageId });
    } else {
      this.receiveRequest(key, packet, from);
    }
  }

  private receiveRequest(key: string, packet: ParsedPacket, from: Endpoint): void {
    // A device that restarts may count its ids from the start again; only the same bytes are a copy.
    const checksum = checksumOf(packet);
    const earlier = this.seen.get(key);
    if (earlier?.checksum === checksum) return earlier.answer && this.transmit(earlier.answer, from);
    // Dropped like a lost datagram, which the client sends again.
    if (!this.isTaking || this.underWay.size >= MOST_AT_ONCE) return;
    this.seen.set(key, { checksum });

    const request = requestOf(packet, from);
    let mayPiggyback = packet.confirmable;
    const acknowledge = (content: Partial<Packet>): void => {
      mayPiggyback = false;
      this.seen.set(key, {
        checksum,
        answer: this.write(from, { ...content, ack: true, messageId: packet.messageId }),
      });
    };
    const timer = mayPiggyback ? setTimeout(() => acknowledge({ code: "0.00" }), PIGGYBACK_MS) : undefined;
    const respond = (response: Datagram): Promise<void> => {
      clearTimeout(timer);
      if (!mayPiggyback) return this.send(request, response);
      acknowledge({ ...response, token: request.token });
      return Promise.resolve();
    };
    const handled: Promise<void> = this.parts
      .handle(request, respond)
      .catch((err: unknown) => this.parts.log.error({ err }, "a CoAP request failed"))
      .finally(() => this.underWay.delete(handled));
    this.underWay.add(handled);
  }

  private retransmit(key: string, bytes: Buffer, to: Endpoint): Promise<void> {
    const { promise, resolve, reject } = deferred();
    promise.catch(() => undefined);
    let timer: NodeJS.Timeout | undefined;
    const settle = (failure?: Error): void => {
      clearTimeout(timer);
      this.unconfirmed.delete(key);
      if (failure) reject(failure);
      else resolve();
    };
    const wait = (ms: number, triesLeft: number): void => {
      timer = setTimeout(() => {
        if (triesLeft === 0) return settle(new Error("The device did not acknowledge a message."));
        this.transmit(bytes, to);
        wait(2 * ms, triesLeft - 1);
      }, ms);
    };
    this.unconfirmed.set(key, settle);
    wait(
      this.parts.ackTimeoutMs * (1 + Math.random() / 2),
      this.unconfirmed.size > MOST_UNCONFIRMED ? 0 : MAX_RETRANSMIT,
    );
    return promise;
  }

  private write(to: Endpoint, packet: Packet): Buffer {
    const bytes = coap.generate(packet);
    this.transmit(bytes, to);
    return bytes;
  }

  private transmit(bytes: Buffer, { address, port }: Endpoint): void {
    try {
      this.socket.send(bytes, port, address, () => undefined);
    } catch {
      // The socket is closed, or the sender named port 0: as good as a lost datagram.
    }
  }
}

function checksumOf({ token, payload, options }: ParsedPacket): number {
  return [token, payload, ...options.map(({ value }) => value)].reduce((crc, bytes) => crc32(bytes, crc), 0);
}

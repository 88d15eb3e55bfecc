import type { Duplex } from "node:stream";
import { messageOf } from "../../core/errors.js";
import { CONNECT_HEADER } from "./codec.js";
import { FrameReader } from "./frames.js";
import { ProtocolError, REASON } from "./reasons.js";

/** What a wire hands its packets to. */
export interface WireOwner {
  /** The longest packet that is allowed now. */
  readonly maxPacketBytes: number;
  /** What to wait for before the next packet, if anything. */
  obstacle(): Promise<unknown> | undefined;
  onPacket(frame: Buffer): void;
  /** The peer is gone, and all that it sent has been handed over. */
  onEnd(cause: string): void;
  onSilence(): void;
  onError(error: unknown): void;
}

/** More unread bytes than this, and the peer is dropped. */
const MOST_UNSENT_BYTES = 4 * 1024 * 1024;
const GOODBYE_MS = 2000;

/** One connection's bytes: framing, pausing, time-outs and the bound on what waits to be sent. */
export class Wire {
  private readonly reader = new FrameReader();
  private timer: NodeJS.Timeout | undefined;
  private patienceMs = 0;
  private heardAt = 0;
  private hasSeenPacket = false;
  private isWaiting = false;
  private isReading = true;
  private endCause: string | undefined;

  constructor(
    private readonly stream: Duplex,
    private readonly owner: WireOwner,
  ) {
    stream.on("data", (chunk: Buffer) => {
      if (!this.isReading) return;
      this.reader.push(chunk);
      this.pump();
    });
    const end = (error?: unknown): void => {
      this.endCause ??=
        error instanceof Error
          ? `The connection failed (${messageOf(error)}).`
          : "The connection closed without DISCONNECT.";
      this.pump();
    };
    stream.on("end", end).on("error", end).on("close", end);
  }

  /** Reports silence once no whole packet has come for `ms`; 0 is never. */
  expectPacketWithin(ms: number): void {
    this.patienceMs = ms;
    this.heardAt = performance.now();
    this.watch(ms);
  }

  write(bytes: Buffer): void {
    if (!this.stream.writable) return;
    if (this.stream.writableLength <= MOST_UNSENT_BYTES) this.stream.write(bytes);
    else this.stream.destroy(new Error("the device does not read what it is sent"));
  }

  stopReading(): void {
    this.isReading = false;
    clearTimeout(this.timer);
  }

  close(lastPacket?: Buffer): void {
    this.stopReading();
    if (this.stream.destroyed || this.stream.writableEnded) return;
    if (!this.hasSeenPacket) return void this.stream.destroy();
    // Closing with unread input resets the connection, and the peer could lose our last packets.
    const timer = setTimeout(() => this.stream.destroy(), GOODBYE_MS);
    this.stream.once("close", () => clearTimeout(timer)).resume();
    this.stream.end(lastPacket);
  }

  private watch(ms: number): void {
    clearTimeout(this.timer);
    if (this.patienceMs === 0 || !this.isReading) return;
    this.timer = setTimeout(() => {
      // Our own pause is not the peer's silence.
      const left = this.isWaiting ? this.patienceMs : this.heardAt + this.patienceMs - performance.now();
      if (left > 0) this.watch(left);
      else this.owner.onSilence();
    }, ms);
  }

  private pump(): void {
    const now = performance.now();
    try {
      while (this.isReading && !this.isWaiting) {
        const header = this.reader.nextHeader;
        const obstacle = this.owner.obstacle();
        if (obstacle && (header !== undefined || this.endCause)) return this.waitFor(obstacle);
        if (!this.hasSeenPacket && header !== undefined && header !== CONNECT_HEADER) {
          throw new ProtocolError(REASON.protocolError, "The first packet is not CONNECT.");
        }
        const frame = this.reader.next(this.owner.maxPacketBytes);
        if (!frame) return this.endCause ? this.owner.onEnd(this.endCause) : undefined;
        this.hasSeenPacket = true;
        this.heardAt = now;
        this.owner.onPacket(frame);
      }
    } catch (error) {
      this.owner.onError(error);
    }
  }

  private waitFor(obstacle: Promise<unknown>): void {
    this.isWaiting = true;
    this.stream.pause();
    const goOn = (): void => {
      this.isWaiting = false;
      this.heardAt = performance.now();
      this.stream.resume();
      this.pump();
    };
    obstacle.then(goOn, goOn);
  }
}

import type { Duplex } from "node:stream";
import { messageOf } from "../../core/errors.js";
import { Output } from "./output.js";

/** The protocol on a wire. */
export interface WireOwner {
  /** Keeps the bytes for `step`. */
  receive(chunk: Buffer): void;
  /** What to wait for before the next step, if anything. */
  obstacle(): Promise<unknown> | undefined;
  /** Handles one packet or line, if a whole one is there. */
  step(isAtEnd: boolean): boolean;
  /** The peer has finished, and all that it sent has been handled. */
  onEnd(cause: string): void;
  onSilence(): void;
  onError(error: unknown): void;
}

const GOODBYE_MS = 2000;

/** One connection's bytes: pausing, time-outs and closing. */
export class Wire {
  readonly output: Output;
  private timer: NodeJS.Timeout | undefined;
  private patienceMs = 0;
  private heardAt = 0;
  private hasStepped = false;
  private isWaiting = false;
  private isReading = true;
  private endCause: string | undefined;

  constructor(
    readonly stream: Duplex,
    private readonly owner: WireOwner,
  ) {
    this.output = new Output(stream);
    stream.on("data", (chunk: Buffer) => {
      if (!this.isReading) return;
      owner.receive(chunk);
      this.pump();
    });
    const end = (error?: unknown): void => {
      this.endCause ??=
        error instanceof Error
          ? `The connection failed: ${messageOf(error)}.`
          : "The device closed the connection.";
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

  stopReading(): void {
    this.isReading = false;
    clearTimeout(this.timer);
  }

  close(lastWords?: Buffer): void {
    const { stream } = this;
    this.stopReading();
    if (stream.destroyed || stream.writableEnded) return;
    if (this.output.sending || !(this.hasStepped || lastWords)) return void stream.destroy();
    // Closing with unread input resets the connection, and the peer could lose our last packets.
    const timer = setTimeout(() => stream.destroy(), GOODBYE_MS);
    stream.once("close", () => clearTimeout(timer)).resume();
    stream.end(lastWords);
  }

  private watch(ms: number): void {
    clearTimeout(this.timer);
    if (this.patienceMs === 0 || !this.isReading) return;
    this.timer = setTimeout(() => {
      // Our own pause is not the peer's silence, and nor is a download.
      const isExcused = this.isWaiting || this.output.sending;
      const left = isExcused ? this.patienceMs : this.heardAt + this.patienceMs - performance.now();
      if (left > 0) this.watch(left);
      else this.owner.onSilence();
    }, ms);
  }

  private pump(): void {
    const now = performance.now();
    try {
      while (this.isReading && !this.isWaiting) {
        const obstacle = this.owner.obstacle();
        if (obstacle) return this.waitFor(obstacle);
        if (!this.owner.step(this.endCause !== undefined)) break;
        this.hasStepped = true;
        this.heardAt = now;
      }
      if (this.endCause && this.isReading && !this.isWaiting) {
        this.stopReading();
        this.owner.onEnd(this.endCause);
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

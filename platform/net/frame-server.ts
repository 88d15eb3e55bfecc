import { createServer, type Server, type ServerOpts, type Socket } from "node:net";
import { succeedsWithin } from "../../core/pacing/async.js";
import { messageOf } from "../../core/errors.js";
import type { Framer } from "../../core/framing/framer.js";
import { createFramer, describeLeftover, type Framing, lines } from "../../core/framing/framing.js";

export interface FrameRules {
  framing: Framing;
  /** After this long without a byte, a part of a frame is dropped. */
  quietMs: number;
  /** After this long without a byte, the connection is closed; 0 is never. */
  idleMs: number;
}

/** The protocol on one connection. */
export interface FramePeer {
  /** Judges the first line, which is then no frame. To reject is to refuse, with that cause. */
  greeting?: { withinMs: number; admits(line: Buffer): Promise<boolean> } | undefined;
  /** The connection is not read while too many of these are open. It must not reject. */
  onFrame(bytes: Buffer): Promise<unknown>;
  onProblem(code: string, message: string, bytes?: Buffer): void;
}

const MOST_IN_FLIGHT = 256;
const MOST_BYTES_IN_FLIGHT = 256 * 1024;
const GREETING_BYTES = 1024;
const GOODBYE_MS = 2000;
const STOP_MS = 5000;
const WRONG_SECRET = "The sender did not send the secret as its first line.";

class FrameConnection {
  private framer: Framer;
  private greeting: FramePeer["greeting"];
  private inFlight = 0;
  private bytesInFlight = 0;
  private isJudging = false;
  private isAtEnd = false;
  private isFinished = false;
  private timer: NodeJS.Timeout | undefined;
  /** Resolves when all that was received has been handled. */
  readonly finished: Promise<void>;
  private onFinished!: () => void;

  constructor(
    private readonly socket: Socket,
    private readonly rules: FrameRules,
    private readonly peer: FramePeer,
  ) {
    this.finished = new Promise((resolve) => (this.onFinished = resolve));
    this.greeting = peer.greeting;
    this.framer = createFramer(this.greeting ? lines(GREETING_BYTES) : rules.framing);
    if (this.greeting)
      this.timer = setTimeout(
        () => this.turnAway("The sender sent no secret in time."),
        this.greeting.withinMs,
      );
    socket.on("data", (chunk: Buffer) => {
      if (this.isAtEnd) return;
      this.framer.push(chunk);
      this.pump();
    });
    socket.on("end", this.end).on("close", this.end);
  }

  readonly end = (): void => {
    this.isAtEnd = true;
    this.pump();
  };

  private get isFull(): boolean {
    return this.inFlight >= MOST_IN_FLIGHT || this.bytesInFlight >= MOST_BYTES_IN_FLIGHT;
  }

  private pump(): void {
    if (this.isFinished || this.isJudging) return;
    if (this.greeting) return this.greet(this.greeting);
    clearTimeout(this.timer);
    for (let frame; !this.isFull && (frame = this.framer.next());) {
      if (frame.problem) this.peer.onProblem(frame.problem.code, frame.problem.message, frame.bytes);
      else this.handle(frame.bytes);
    }
    // Our own pause is not the peer's silence, so no timer runs during it.
    if (this.isFull) return void this.socket.pause();
    this.socket.resume();
    if (!this.isAtEnd) return this.watchSilence();
    // What is left came last, and so is reported after the frames before it.
    if (this.inFlight > 0) return;
    this.dropLeftover("when the connection closed");
    this.finish();
  }

  private greet(greeting: NonNullable<FramePeer["greeting"]>): void {
    const line = this.framer.next();
    if (!line) return this.isAtEnd ? this.turnAway("The sender sent no secret.") : undefined;
    if (line.problem) return this.turnAway(WRONG_SECRET);
    // The verdict may have to wait its turn, and what follows the line must not pile up meanwhile.
    this.isJudging = true;
    clearTimeout(this.timer);
    this.socket.pause();
    greeting.admits(line.bytes).then(
      (isAdmitted) => (isAdmitted ? this.admit() : this.turnAway(WRONG_SECRET)),
      (error: unknown) => this.turnAway(messageOf(error)),
    );
  }

  private admit(): void {
    const rest = this.framer.reset();
    [this.greeting, this.framer] = [undefined, createFramer(this.rules.framing)];
    this.framer.push(rest);
    this.isJudging = false;
    this.pump();
  }

  /** Without the bytes, which may be nearly the secret. */
  private turnAway(cause: string): void {
    this.peer.onProblem("not_admitted", cause);
    this.isAtEnd = true;
    // Only a socket that is read notices that the sender has gone.
    this.socket.resume();
    this.finish();
  }

  private handle(bytes: Buffer): void {
    this.inFlight++;
    this.bytesInFlight += bytes.length;
    void this.peer.onFrame(bytes).finally(() => {
      this.inFlight--;
      this.bytesInFlight -= bytes.length;
      if (this.isAtEnd || this.socket.isPaused()) this.pump();
    });
  }

  private watchSilence(): void {
    const { quietMs, idleMs } = this.rules;
    const isMidFrame = this.framer.isMidFrame;
    if (!isMidFrame && idleMs === 0) return;
    const bytesRead = this.socket.bytesRead;
    const onSilence = (): void => {
      if (this.socket.bytesRead !== bytesRead || this.isAtEnd) return;
      if (!isMidFrame) return this.end();
      this.dropLeftover(`after ${quietMs} ms of silence`);
      this.watchSilence();
    };
    // After a stall of this process, timers fire before waiting bytes are read.
    this.timer = setTimeout(() => setImmediate(onSilence), isMidFrame ? quietMs : idleMs);
  }

  private dropLeftover(when: string): void {
    const rest = this.framer.reset();
    const message = describeLeftover(this.rules.framing, rest, when);
    if (message) this.peer.onProblem("leftover_bytes", message, rest);
  }

  private finish(): void {
    this.isFinished = true;
    clearTimeout(this.timer);
    this.socket.end();
    setTimeout(() => this.socket.destroy(), GOODBYE_MS).unref();
    this.onFinished();
  }
}

/** A TCP server whose connections carry frames. `accept` turns a sender away by returning nothing. */
export class FrameServer {
  readonly server: Server;
  private readonly connections = new Set<FrameConnection>();

  constructor(rules: FrameRules, options: ServerOpts, accept: (socket: Socket) => FramePeer | undefined) {
    // Half-open, so that a sender that has finished still gets its answers.
    this.server = createServer({ ...options, allowHalfOpen: true }, (socket) => {
      const peer = accept(socket.on("error", () => socket.destroy()));
      if (!peer) return void socket.destroy();
      const connection = new FrameConnection(socket, rules, peer);
      this.connections.add(connection);
      void connection.finished.then(() => this.connections.delete(connection));
    });
  }

  /** Handles the frames that have arrived, then ends each connection. */
  async close(): Promise<void> {
    this.server.close();
    const open = [...this.connections];
    for (const connection of open) connection.end();
    const finished = Promise.all(open.map((connection) => connection.finished));
    await succeedsWithin(finished, STOP_MS);
  }
}

/** A sender's address, with IPv4 written as such on a dual-stack socket too. */
export const plainAddress = (address = ""): string => address.replace(/^::ffff:(?=\d+\.)/, "");

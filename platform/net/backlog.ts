import type { Writable } from "node:stream";
import { type Laggard, UNSENT } from "./unsent.js";

/** The diagnostic of an integration or an endpoint that has dropped a peer. */
export const SLOW_READER = [
  "disconnected",
  "A connection was closed: it does not read what it is sent.",
] as const;

/** More unread bytes than this, and a device is dropped. */
export const MOST_UNSENT_BYTES = 4 * 1024 * 1024;
/** A buffer of this size is worth sharing between peers, where a smaller one is copied for each. */
export const SHARED_FROM_BYTES = 16 * 1024;

/** Node keeps an object for each write that waits, so tiny ones cost far more than their bytes. */
const MOST_UNSENT_WRITES = 50_000;
const WRITE_BYTES = 128;
/** Less than the system keeps for each socket anyway. */
const UNCOUNTED_BYTES = 16 * 1024;

export interface Reader {
  readonly kind: Laggard["kind"];
  /** Absent while it is a stranger. */
  readonly tenantId: string | undefined;
  unsentBytes(): number;
  /** Ends the connection because it does not read, and frees what waited. */
  drop(): void;
}

/** For a socket that nothing else holds writes back for. */
export const socketReader = (
  socket: Writable,
  kind: Reader["kind"],
  tenantId: string,
  onDrop: () => void,
): Reader => ({
  kind,
  tenantId,
  unsentBytes: () => (socket.destroyed ? 0 : socket.writableLength),
  drop() {
    if (!socket.destroyed) onDrop();
    socket.destroy();
  },
});

/** How many writes wait with each shared buffer. */
const sharers = new WeakMap<Buffer, number>();

/** What waits for one peer to read, as part of the process's budget. */
export class Backlog implements Laggard {
  readAt = 0;
  private writes = 0;
  private onWritten: (() => void) | undefined;
  private shared: Set<{ buffer: Buffer }> | undefined;
  private sharedBytes = 0;
  private lastUnsent = 0;
  private counted = 0;
  private isDropped = false;

  constructor(private readonly reader: Reader) {}

  get kind(): Laggard["kind"] {
    return this.reader.kind;
  }

  get tenantId(): string {
    return this.reader.tenantId ?? "";
  }

  /** `heldWrites` are those that the caller has not handed to the stream yet. */
  isOverLimit(unsentBytes: number, heldWrites = 0): boolean {
    return unsentBytes > MOST_UNSENT_BYTES || this.writes + heldWrites > MOST_UNSENT_WRITES;
  }

  /** Gives the callback for the next write. One that has nothing ahead of it needs none. */
  add(unsentBytes: number): (() => void) | undefined {
    if (unsentBytes === 0) return undefined;
    this.writes++;
    return (this.onWritten ??= () => {
      this.writes--;
      this.hasRead();
    });
  }

  /** For a write whose buffer other peers may wait for too, so that it counts once. Gives its callback. */
  share(buffer: Buffer): () => void {
    const [entry, others] = [{ buffer }, sharers.get(buffer) ?? 0];
    (this.shared ??= new Set()).add(entry);
    sharers.set(buffer, others + 1);
    this.sharedBytes += buffer.length;
    UNSENT.grow(this, others === 0 ? buffer.length : 0);
    return () => {
      this.unshare(entry);
      this.hasRead();
    };
  }

  /** Call it after each write. It may drop this peer or others. */
  note(): void {
    const own = this.ownBytes();
    const grown = own - this.counted;
    if (grown <= 0) return;
    this.counted = own;
    UNSENT.grow(this, grown);
  }

  hasRead(): void {
    this.readAt = performance.now();
  }

  weigh(): number {
    let bytes = (this.counted = this.ownBytes());
    // A stream that was destroyed may never call back.
    if (this.reader.unsentBytes() === 0 && this.readAt < performance.now() - 1000) this.unshareAll();
    for (const { buffer } of this.shared ?? []) bytes += buffer.length / sharers.get(buffer)!;
    return bytes;
  }

  drop(): void {
    if (!this.isDropped) UNSENT.countClosed(this.kind);
    [this.isDropped, this.counted] = [true, 0];
    this.unshareAll();
    this.reader.drop();
  }

  private ownBytes(): number {
    const unsent = this.reader.unsentBytes();
    if (unsent > 0 && (this.lastUnsent === 0 || unsent < this.lastUnsent)) this.hasRead();
    this.lastUnsent = unsent;
    if (unsent === 0) return 0;
    const own = Math.max(0, unsent - this.sharedBytes) + this.writes * WRITE_BYTES;
    return own < UNCOUNTED_BYTES ? 0 : own;
  }

  private unshare(entry: { buffer: Buffer }): void {
    if (!this.shared?.delete(entry)) return;
    sharers.set(entry.buffer, sharers.get(entry.buffer)! - 1);
    this.sharedBytes -= entry.buffer.length;
  }

  private unshareAll(): void {
    for (const entry of this.shared ?? []) this.unshare(entry);
  }
}

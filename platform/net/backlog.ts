/** More unread bytes than this, and the peer is dropped. */
export const MOST_UNSENT_BYTES = 4 * 1024 * 1024;
/** Node keeps an object for each write that waits, so tiny ones cost far more than their bytes. */
const MOST_UNSENT_WRITES = 50_000;

/** Counts the writes that wait for one peer to read. */
export class Backlog {
  private writes = 0;
  private onWritten: (() => void) | undefined;

  /** `heldWrites` are those that the caller has not handed to the stream yet. */
  isOverLimit(unsentBytes: number, heldWrites = 0): boolean {
    return unsentBytes > MOST_UNSENT_BYTES || this.writes + heldWrites > MOST_UNSENT_WRITES;
  }

  /** Gives the callback for the next write. One that has nothing ahead of it needs none. */
  add(unsentBytes: number): (() => void) | undefined {
    if (unsentBytes === 0) return undefined;
    this.writes++;
    return (this.onWritten ??= () => this.writes--);
  }
}

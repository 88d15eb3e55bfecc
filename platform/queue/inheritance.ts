const LONGEST_MS = 5000;

/** Tells the work that a worker finds waiting when it takes over, at which the last one may have died. */
export class Inheritance {
  private endsAt = 0;

  /** It counts from the first work, however late that comes. */
  begin(): void {
    this.endsAt = Infinity;
  }

  /** Nothing waits any more. */
  end(): void {
    this.endsAt = 0;
  }

  includesNextWork(): boolean {
    const now = performance.now();
    this.endsAt = Math.min(this.endsAt, now + LONGEST_MS);
    return now < this.endsAt;
  }
}

/** Allows `capacity` units per `periodMs`, refilled continuously. */
export class TokenBucket {
  private tokens: number;
  private refilledAt = performance.now();

  constructor(
    readonly capacity: number,
    readonly periodMs: number,
  ) {
    this.tokens = capacity;
  }

  has(units = 1): boolean {
    const now = performance.now();
    this.tokens = Math.min(
      this.capacity,
      this.tokens + ((now - this.refilledAt) * this.capacity) / this.periodMs,
    );
    this.refilledAt = now;
    return this.tokens >= units;
  }

  /** For what was already spent elsewhere. It may leave a debt, which the refill pays first. */
  charge(units: number): void {
    this.has();
    this.tokens -= units;
  }

  take(units = 1): boolean {
    if (!this.has(units)) return false;
    this.tokens -= units;
    return true;
  }
}

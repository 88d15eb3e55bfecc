export interface Patience {
  ms: number;
  /** The error for one who has waited that long, or finds too many waiting. */
  busy(): Error;
  signal?: AbortSignal | undefined;
}

const MOST_WAITING = 20_000;

type Waiter = (refusal?: unknown) => void;

/** Has `size` places, of which one owner may take `share`. A free place goes to the owner who has the fewest. */
export class Gate {
  private taken = 0;
  private readonly takenBy = new Map<string, number>();
  private readonly lines = new Map<string, Set<Waiter>>();

  constructor(
    readonly size: number,
    private readonly share = size,
  ) {}

  get waiting(): number {
    return [...this.lines.values()].reduce((sum, line) => sum + line.size, 0);
  }

  tryEnter(owner: string): boolean {
    const own = this.takenBy.get(owner) ?? 0;
    if (this.taken >= this.size || own >= this.share) return false;
    this.taken++;
    this.takenBy.set(owner, own + 1);
    return true;
  }

  async enter(owner: string, patience: Patience): Promise<void> {
    const { signal } = patience;
    signal?.throwIfAborted();
    if (this.tryEnter(owner)) return;
    const line = this.lines.get(owner) ?? new Set();
    if (line.size >= MOST_WAITING) throw patience.busy();
    return new Promise((resolve, reject) => {
      const waiter: Waiter = (refusal) => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", giveUp);
        if (line.delete(waiter) && line.size === 0) this.lines.delete(owner);
        if (refusal) reject(refusal as Error);
        else resolve();
      };
      const giveUp = (): void => waiter(signal?.aborted ? signal.reason : patience.busy());
      const timer = setTimeout(giveUp, patience.ms);
      signal?.addEventListener("abort", giveUp);
      this.lines.set(owner, line.add(waiter));
    });
  }

  leave(owner: string): void {
    const own = this.takenBy.get(owner)! - 1;
    this.taken--;
    if (own > 0) this.takenBy.set(owner, own);
    else this.takenBy.delete(owner);
    this.admitNext();
  }

  refuseWaiting(refusal: unknown): void {
    for (const line of this.lines.values()) for (const waiter of line) waiter(refusal);
  }

  private admitNext(): void {
    let [next, fewest] = [undefined as string | undefined, this.share];
    for (const owner of this.lines.keys()) {
      const own = this.takenBy.get(owner) ?? 0;
      if (own < fewest) [next, fewest] = [owner, own];
    }
    if (next === undefined || !this.tryEnter(next)) return;
    const line = this.lines.get(next)!;
    // To the back, so that equals take turns.
    this.lines.delete(next);
    this.lines.set(next, line);
    line.values().next().value!();
  }
}

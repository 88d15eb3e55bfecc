const MOST_AT_ONCE = 16;

/** A connection's work that is under way beside the queue. With too much of it, the connection is not read. */
export class Errands {
  private running: Set<Promise<unknown>> | undefined;

  constructor(private readonly onFailure: (error: unknown) => void) {}

  /** Hands `work` back, for a caller that wants its outcome too. */
  add<T>(work: Promise<T>): Promise<T> {
    const running = (this.running ??= new Set());
    const tracked: Promise<unknown> = work.catch(this.onFailure).finally(() => running.delete(tracked));
    running.add(tracked);
    return work;
  }

  obstacle(): Promise<unknown> | undefined {
    return this.running && this.running.size >= MOST_AT_ONCE ? Promise.race(this.running) : undefined;
  }

  idle(): Promise<unknown> {
    return this.running ? Promise.all(this.running) : Promise.resolve();
  }
}

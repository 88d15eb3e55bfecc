const BUCKETS = 1024;
/** The main thread's, one for each partition of the queue, and the slow lane's. */
const SEATS = 18;

function bucketOf(topic: string): number {
  let hash = 0;
  for (let at = 0; at < topic.length; at++) hash = Math.imul(hash, 31) + topic.charCodeAt(at);
  return hash & (BUCKETS - 1);
}

/**
 * Which thread listens to which topic. It is shared memory, so a subscription holds for all threads
 * at once. Topics can share a bucket, which costs only an event that nobody wanted.
 */
export class Interests {
  private readonly counts: Int32Array;

  constructor(readonly memory = new SharedArrayBuffer((SEATS + 1) * BUCKETS * 4)) {
    this.counts = new Int32Array(memory);
  }

  count(seat: number, topic: string, change: number): void {
    this.add(seat, bucketOf(topic), change);
  }

  has(seat: number, topic: string): boolean {
    return Atomics.load(this.counts, seat * BUCKETS + bucketOf(topic)) > 0;
  }

  hasBesides(seat: number, topic: string): boolean {
    const bucket = bucketOf(topic);
    return Atomics.load(this.counts, SEATS * BUCKETS + bucket) > this.counts[seat * BUCKETS + bucket]!;
  }

  /** For a thread that has ended. */
  clear(seat: number): void {
    for (let bucket = 0; bucket < BUCKETS; bucket++)
      this.add(seat, bucket, -this.counts[seat * BUCKETS + bucket]!);
  }

  private add(seat: number, bucket: number, change: number): void {
    // The row after the seats holds the totals.
    for (const row of [SEATS, seat]) Atomics.add(this.counts, row * BUCKETS + bucket, change);
  }
}

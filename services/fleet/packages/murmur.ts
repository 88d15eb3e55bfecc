/** MurmurHash3 with seed 0, fed in pieces. The libraries for it want the whole input at once. */
abstract class Murmur {
  private rest: Buffer = Buffer.alloc(0);
  private length = 0;

  constructor(private readonly blockBytes: number) {}

  update(piece: Buffer): void {
    const bytes = Buffer.concat([this.rest, piece]);
    let at = 0;
    for (; at + this.blockBytes <= bytes.length; at += this.blockBytes) this.mixBlock(bytes, at);
    this.rest = bytes.subarray(at);
    this.length += piece.length;
  }

  /** Little-endian, as ThingsBoard prints it. */
  digest(): Buffer {
    return this.finish(Buffer.concat([this.rest], this.blockBytes), this.length);
  }

  protected abstract mixBlock(bytes: Buffer, at: number): void;
  /** `tail` is padded with zeros, which scramble to zero and so change nothing. */
  protected abstract finish(tail: Buffer, length: number): Buffer;
}

const rotate32 = (word: number, by: number): number => (word << by) | (word >>> (32 - by));
const scramble32 = (word: number): number => Math.imul(rotate32(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593);

export class Murmur32 extends Murmur {
  private hash = 0;

  constructor() {
    super(4);
  }

  protected mixBlock(bytes: Buffer, at: number): void {
    this.hash = (Math.imul(rotate32(this.hash ^ scramble32(bytes.readInt32LE(at)), 13), 5) + 0xe6546b64) | 0;
  }

  protected finish(tail: Buffer, length: number): Buffer {
    let hash = this.hash ^ scramble32(tail.readInt32LE()) ^ length;
    hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
    hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
    const digest = Buffer.alloc(4);
    digest.writeInt32LE(hash ^ (hash >>> 16));
    return digest;
  }
}

const [C1, C2] = [0x87c37b91114253d5n, 0x4cf5ad432745937fn];
const word64 = (value: bigint): bigint => BigInt.asUintN(64, value);
const rotate64 = (word: bigint, by: bigint): bigint => word64(word << by) | (word >> (64n - by));
const scrambleLow = (word: bigint): bigint => word64(rotate64(word64(word * C1), 31n) * C2);
const scrambleHigh = (word: bigint): bigint => word64(rotate64(word64(word * C2), 33n) * C1);

function avalanche(word: bigint): bigint {
  const once = word64((word ^ (word >> 33n)) * 0xff51afd7ed558ccdn);
  const twice = word64((once ^ (once >> 33n)) * 0xc4ceb9fe1a85ec53n);
  return twice ^ (twice >> 33n);
}

/** The x64 variant. */
export class Murmur128 extends Murmur {
  private low = 0n;
  private high = 0n;

  constructor() {
    super(16);
  }

  protected mixBlock(bytes: Buffer, at: number): void {
    this.low = word64(
      (rotate64(this.low ^ scrambleLow(bytes.readBigUInt64LE(at)), 27n) + this.high) * 5n + 0x52dce729n,
    );
    this.high = word64(
      (rotate64(this.high ^ scrambleHigh(bytes.readBigUInt64LE(at + 8)), 31n) + this.low) * 5n + 0x38495ab5n,
    );
  }

  protected finish(tail: Buffer, length: number): Buffer {
    const low = this.low ^ scrambleLow(tail.readBigUInt64LE(0)) ^ BigInt(length);
    const high = this.high ^ scrambleHigh(tail.readBigUInt64LE(8)) ^ BigInt(length);
    const [first, second] = [avalanche(word64(low + high)), avalanche(word64(low + 2n * high))];
    const digest = Buffer.alloc(16);
    digest.writeBigUInt64LE(word64(first + second), 0);
    digest.writeBigUInt64LE(word64(first + 2n * second), 8);
    return digest;
  }
}

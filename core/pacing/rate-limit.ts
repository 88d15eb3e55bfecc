import { z } from "zod";
import { TokenBucket } from "./token-bucket.js";

const FORM = /^[1-9]\d{0,9}:[1-9]\d{0,7}(,[1-9]\d{0,9}:[1-9]\d{0,7}){0,9}$/;

export const RATE_FORM = "pairs of count:seconds, such as 200:1,6000:60";

export const rateText = z
  .string()
  .overwrite((text) => text.replaceAll(" ", ""))
  .regex(FORM, `must be ${RATE_FORM}`);

/** ThingsBoard's `200:1,6000:60`: buckets that must all have room. */
export class RateLimit {
  private readonly buckets: TokenBucket[];

  constructor(readonly text: string) {
    this.buckets = text.split(",").map((pair) => {
      const [count = 0, seconds = 0] = pair.split(":").map(Number);
      return new TokenBucket(count, seconds * 1000);
    });
  }

  /** More than this at once never passes. */
  get largestBurst(): number {
    return Math.min(...this.buckets.map(({ capacity }) => capacity));
  }

  has(units: number): boolean {
    return this.buckets.every((bucket) => bucket.has(units));
  }

  take(units: number): void {
    for (const bucket of this.buckets) bucket.charge(units);
  }
}

import { GatewayError } from "../errors.js";
import { ExactNumber } from "../json/value.js";

const MAX_STEPS = 1_000_000;
const CHARACTERS_PER_STEP = 16;
const MAX_DEPTH = 256;

/** Bounds one evaluation. What is built is paid for in steps, so this bounds memory too. */
export class Budget {
  private left = MAX_STEPS;

  constructor(private readonly subject: string) {}

  spend(steps: number): void {
    if (!((this.left -= Math.max(steps, 0)) >= 0)) this.refuse(`${MAX_STEPS} steps of work`);
  }

  spendOnText(length: number): void {
    this.spend(length / CHARACTERS_PER_STEP);
  }

  /** Pays for all of a value: a list can hold one list many times, and so be far larger than its cost. */
  weigh<T>(value: T, depth = 0): T {
    if (typeof value === "string") this.spendOnText(value.length);
    if (typeof value !== "object" || value === null || value instanceof ExactNumber) return value;
    if (depth > MAX_DEPTH) this.refuse(`${MAX_DEPTH} levels of nesting`);
    const items: unknown[] = Array.isArray(value) ? value : Object.entries(value).flat();
    this.spend(items.length);
    for (const item of items) this.weigh(item, depth + 1);
    return value;
  }

  private refuse(limit: string): never {
    throw new GatewayError("over_limit", { problem: `${this.subject} is over the limit of ${limit}.` });
  }
}

import { GatewayError } from "../errors.js";
import { ExactNumber } from "../json/value.js";
import { callLimit, hitCallLimit } from "../pacing/call-limit.js";
import { CACHED_PATTERNS } from "./regex.js";

const MAX_STEPS = 1_000_000;
const STEPS_BETWEEN_CLOCKS = 10_000;
const CHARACTERS_PER_STEP = 16;
const STEPS_PER_PATTERN_CHARACTER = 50;
const MAX_DEPTH = 256;
/** V8 looks for a text up to this length in linear time. */
const LONGEST_QUICK_SEARCH = 250;

/** Bounds one evaluation. What is built is paid for in steps, so this bounds memory too. */
export class Budget {
  private left = MAX_STEPS;
  private clockBelow = MAX_STEPS - STEPS_BETWEEN_CLOCKS;
  private startedAt: number | undefined;
  private patterns: Set<string> | undefined;

  constructor(private readonly subject: string) {}

  spend(steps: number): void {
    if (!((this.left -= Math.max(steps, 0)) >= 0)) this.refuse(`${MAX_STEPS} steps of work`);
    if (this.left < this.clockBelow) this.checkClock();
  }

  spendOnText(length: number): void {
    this.spend(length / CHARACTERS_PER_STEP);
  }

  spendOnSearch(text: string, part: string): void {
    const places = Math.max(text.length - part.length, 0);
    this.spendOnText((places * Math.max(part.length - LONGEST_QUICK_SEARCH, 0)) / 64);
  }

  /** A pattern is compiled once, unless there are more than the cache holds. */
  spendOnCompiling(pattern: string): void {
    const seen = (this.patterns ??= new Set());
    if (seen.has(pattern) && seen.size <= CACHED_PATTERNS) return;
    this.spend(pattern.length * STEPS_PER_PATTERN_CHARACTER);
    seen.add(pattern);
  }

  /** A map or list that is compared with `count` others may be gone through for each of them. */
  spendOnComparing(value: unknown, count: number): void {
    if (typeof value !== "object") return;
    const before = this.left;
    this.weigh(value);
    this.spend((before - this.left) * (count - 2));
  }

  /** Pays for all of a value: a list can hold one list many times, and so be far larger than its cost. */
  weigh<T>(value: T, depth = 0): T {
    if (typeof value === "string") this.spendOnText(value.length);
    if (value instanceof ExactNumber) this.spendOnText(value.text.length);
    if (typeof value !== "object" || value === null || value instanceof ExactNumber) return value;
    if (depth > MAX_DEPTH) this.refuse(`${MAX_DEPTH} levels of nesting`);
    const items: unknown[] = Array.isArray(value) ? value : Object.entries(value).flat();
    this.spend(items.length);
    for (const item of items) this.weigh(item, depth + 1);
    return value;
  }

  private checkClock(): void {
    const now = performance.now();
    this.clockBelow = this.left - STEPS_BETWEEN_CLOCKS;
    if (now - (this.startedAt ??= now) > callLimit.ms) hitCallLimit();
  }

  private refuse(limit: string): never {
    throw new GatewayError("over_limit", { problem: `${this.subject} is over the limit of ${limit}.` });
  }
}

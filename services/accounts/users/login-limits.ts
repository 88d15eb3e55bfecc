import { createHash } from "node:crypto";
import { GatewayError } from "../../../core/errors.js";
import { boundedCache } from "../../../core/pacing/cache.js";
import { TokenBucket } from "../../../core/pacing/token-bucket.js";

const PERIOD_MS = 60_000;
const MOST_REMEMBERED = 20_000;
const MOST_WAITING = 200;
/** How much more an account may take from all addresses, and an address may try on all accounts. */
const WIDER = 5;

const tooMany = (problem: string): Error =>
  new GatewayError("rate_limited", { problem, fix: "Try again in a minute." });

/**
 * Slows down the guessing of passwords. Only wrong ones count, allowances refill all the time, and an
 * address that has signed in to an account is not held up by what other addresses try on it.
 */
export class LoginLimits {
  private readonly allowances = boundedCache<TokenBucket>(MOST_REMEMBERED);
  private readonly proven = boundedCache<true>(MOST_REMEMBERED);
  private lastInLine: Promise<unknown> = Promise.resolve();
  private waiting = 0;

  constructor(private readonly attempts: number) {}

  /** `check` gives nothing for a wrong password. */
  async attempt<T>(
    email: string,
    address: string,
    check: () => Promise<T | undefined>,
  ): Promise<T | undefined> {
    // Hashed, so that a long name costs no more memory than a short one.
    const account = createHash("sha256").update(email.trim().toLowerCase()).digest("base64");
    const pair = `${account} ${address}`;
    const limits = new Map([[pair, this.attempts]]);
    if (!this.proven.get(pair))
      limits.set(account, this.attempts * WIDER).set(address, this.attempts * WIDER);

    this.refuseIfSpent(limits);
    return this.inTurn(async () => {
      this.refuseIfSpent(limits);
      const result = await check();
      if (result === undefined) this.spend(limits);
      else this.proven.set(pair, true);
      return result;
    });
  }

  private refuseIfSpent(limits: Map<string, number>): void {
    if ([...limits.keys()].some((key) => this.allowances.get(key)?.has() === false))
      throw tooMany("There were too many wrong passwords.");
  }

  private spend(limits: Map<string, number>): void {
    for (const [key, capacity] of limits) {
      const allowance = this.allowances.get(key) ?? new TokenBucket(capacity, PERIOD_MS);
      allowance.take();
      this.allowances.set(key, allowance);
    }
  }

  /** One at a time: guesses sent together are still counted, and hashing never takes more than a core. */
  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    if (this.waiting >= MOST_WAITING) throw tooMany("Too many sign-ins are waiting.");
    this.waiting++;
    const turn = this.lastInLine.then(work).finally(() => this.waiting--);
    this.lastInLine = turn.catch(() => undefined);
    return turn;
  }
}

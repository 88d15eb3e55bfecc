import { setTimeout as sleep } from "node:timers/promises";
import { GatewayError } from "../../core/errors.js";
import { boundedCache } from "../../core/pacing/cache.js";
import { TokenBucket } from "../../core/pacing/token-bucket.js";

const MOST_ADDRESSES = 50_000;
const TURN_MS = 50;
const LONGEST_WAIT_MS = 8000;

const throttled = (): GatewayError =>
  new GatewayError("rate_limited", {
    problem: "Too many logins from this address have failed.",
    fix: "Check the credentials, and try again later.",
  });

/**
 * Slows guessing without locking anyone out: once an address has failed too often, its attempts
 * take turns, twenty a second. Right credentials still get in when their turn comes.
 */
export class LoginThrottle {
  private readonly addresses = boundedCache<{ failures: TokenBucket; nextTurnAt: number }>(MOST_ADDRESSES);

  constructor(private readonly failuresPerMinute: number) {}

  /** `tryLogin` gives nothing when it fails. So does this, or it throws if the address is throttled. */
  async attempt<T>(address: string, tryLogin: () => Promise<T | undefined>): Promise<T | undefined> {
    const record = this.addresses.get(address);
    if (record && !record.failures.has()) {
      const waitMs = Math.max(0, record.nextTurnAt - performance.now());
      if (waitMs > LONGEST_WAIT_MS) throw throttled();
      record.nextTurnAt = performance.now() + waitMs + TURN_MS;
      await sleep(waitMs);
    }
    const result = await tryLogin();
    if (result !== undefined) return result;
    const failed = this.addresses.get(address) ?? {
      failures: new TokenBucket(this.failuresPerMinute, 60_000),
      nextTurnAt: 0,
    };
    this.addresses.set(address, failed);
    if (!failed.failures.take()) throw throttled();
    return undefined;
  }
}

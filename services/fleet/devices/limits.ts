import { randomUUID } from "node:crypto";
import { GatewayError } from "../../../core/errors.js";
import { boundedCache } from "../../../core/pacing/cache.js";
import { RateLimit } from "../../../core/pacing/rate-limit.js";
import type { Settings } from "../../../core/settings.js";
import { type Bus, defineTopic } from "../../../platform/bus.js";
import type { DeviceIdentity } from "./directory.js";

export type LimitName = "messages" | "telemetryMessages" | "telemetryDataPoints";

type Spending = [key: string, limit: string, units: number];

const SPENT = defineTopic<{ by: string; spendings: Spending[] }>("limits.spent");
const MOST_BUCKETS = 300_000;

/**
 * Each device's rate limits. Processes tell each other what they spend, so no message waits for
 * Redis; what two of them let through in the same instant is a debt that the device pays off.
 */
export class DeviceLimits {
  private readonly limits = boundedCache<RateLimit>(MOST_BUCKETS);

  private readonly id = randomUUID();
  private readonly untold: Spending[] = [];

  /** With a `bus` when there are other processes. */
  constructor(
    private readonly settings: Settings,
    private readonly bus?: Bus,
  ) {
    bus?.subscribe(SPENT, ({ by, spendings }) => {
      if (by !== this.id) for (const [key, text, units] of spendings) this.limitFor(key, text).take(units);
    });
  }

  /** In the form of `getSessionLimits`. */
  of(device: DeviceIdentity): Record<LimitName, string | null> {
    const { settings } = this;
    const own = device.profile.profileData.configuration.rateLimits;
    return {
      messages: own?.messages ?? settings.rateLimitMessages ?? null,
      telemetryMessages: own?.telemetryMessages ?? settings.rateLimitTelemetryMessages ?? null,
      telemetryDataPoints: own?.telemetryDataPoints ?? settings.rateLimitTelemetryPoints ?? null,
    };
  }

  spendMessage(device: DeviceIdentity): void {
    this.spend(this.checked(device, "messages", this.of(device).messages, 1));
  }

  /** Takes from both buckets or from neither. */
  spendUpload(device: DeviceIdentity, points: number): void {
    const { telemetryMessages, telemetryDataPoints } = this.of(device);
    const perMessage = this.checked(device, "telemetryMessages", telemetryMessages, 1);
    this.spend(this.checked(device, "telemetryDataPoints", telemetryDataPoints, points));
    this.spend(perMessage);
  }

  private checked(
    device: DeviceIdentity,
    name: LimitName,
    text: string | null,
    units: number,
  ): Spending | undefined {
    if (text === null) return undefined;
    const key = device.id + name;
    const limit = this.limitFor(key, text);
    if (limit.has(units)) return [key, text, units];
    // Waiting would not help this one, so it must not look as if it would.
    if (units > limit.largestBurst) {
      throw new GatewayError("over_limit", {
        problem: `${units} points at once never fit the limit ${text}.`,
        fix: "Send them in parts.",
      });
    }
    throw new GatewayError("rate_limited", {
      problem: `The device is over its ${name} limit of ${text}.`,
      fix: "Slow down and send it again.",
    });
  }

  private spend(spending: Spending | undefined): void {
    if (!spending) return;
    const [key, text, units] = spending;
    this.limitFor(key, text).take(units);
    if (!this.bus || this.untold.push(spending) > 1) return;
    setImmediate(() => this.bus?.publish(SPENT, { by: this.id, spendings: this.untold.splice(0) }));
  }

  private limitFor(key: string, text: string): RateLimit {
    let limit = this.limits.get(key);
    if (limit?.text !== text) this.limits.set(key, (limit = new RateLimit(text)));
    return limit;
  }
}

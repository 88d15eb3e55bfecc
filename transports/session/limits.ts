import { LRUCache } from "lru-cache";
import { GatewayError } from "../../core/errors.js";
import { RateLimit } from "../../core/rate-limit.js";
import type { Settings } from "../../core/settings.js";
import type { DeviceIdentity } from "../../services/devices/directory.js";

export type LimitName = "messages" | "telemetryMessages" | "telemetryDataPoints";

const MOST_BUCKETS = 300_000;

/** Each device's rate limits, shared by all its connections to this process. */
export class DeviceLimits {
  private readonly limits = new LRUCache<string, RateLimit>({
    maxSize: MOST_BUCKETS,
    sizeCalculation: () => 1,
  });

  constructor(private readonly settings: Settings) {}

  /** In the form of `getSessionLimits`. */
  of(device: DeviceIdentity): Record<LimitName, string | null> {
    const own = device.profile.profileData.configuration.rateLimits;
    return {
      messages: own?.messages ?? this.settings.rateLimitMessages ?? null,
      telemetryMessages: own?.telemetryMessages ?? this.settings.rateLimitTelemetryMessages ?? null,
      telemetryDataPoints: own?.telemetryDataPoints ?? this.settings.rateLimitTelemetryPoints ?? null,
    };
  }

  spendMessage(device: DeviceIdentity): void {
    this.checked(device, "messages", this.of(device).messages, 1)?.take(1);
  }

  /** Takes from both buckets or from neither. */
  spendUpload(device: DeviceIdentity, points: number): void {
    const { telemetryMessages, telemetryDataPoints } = this.of(device);
    const perMessage = this.checked(device, "telemetryMessages", telemetryMessages, 1);
    this.checked(device, "telemetryDataPoints", telemetryDataPoints, points)?.take(points);
    perMessage?.take(1);
  }

  private checked(
    device: DeviceIdentity,
    name: LimitName,
    text: string | null,
    units: number,
  ): RateLimit | undefined {
    if (text === null) return undefined;
    const key = device.id + name;
    let limit = this.limits.get(key);
    if (limit?.text !== text) this.limits.set(key, (limit = new RateLimit(text)));
    if (limit.has(units)) return limit;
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
}

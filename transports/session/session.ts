import { withDeadline } from "../../core/async.js";
import { GatewayError, quoted } from "../../core/errors.js";
import { decodeJson, type DecodeOptions } from "../../core/payload/decode.js";
import type { NoticeCode } from "../../core/payload/notice.js";
import type { DeviceIdentity } from "../../services/devices/directory.js";
import type { Services } from "../../services/services.js";
import { attributeMessages, telemetryMessages } from "./uploads.js";

export type TransportName = "mqtt" | "http";

/**
 * Resolves once the queue holds the data: acknowledge only then. A payload that is refused throws
 * at once instead, so a connection can answer in order without a promise for each message.
 */
export type Accepted = Promise<void>;

const NOTHING_TO_QUEUE: Accepted = Promise.resolve();
const ANSWER_TIMEOUT_MS = 5000;

const queueIsSlow = (): Error =>
  new GatewayError("unavailable", {
    problem: "The queue did not take the message in time.",
    fix: "Send it again.",
  });

/** What a device may do, whatever carries it. Transports only translate. */
export class DeviceSession {
  constructor(
    /** Replaced when the device or its profile changes. */
    public device: DeviceIdentity,
    readonly transport: TransportName,
    private readonly services: Services,
  ) {}

  postTelemetry(payload: Buffer): Accepted {
    return this.upload(payload, telemetryMessages);
  }

  postAttributes(payload: Buffer): Accepted {
    return this.upload(payload, attributeMessages);
  }

  /** For transports that name the feature by a topic. */
  publish(topic: string, payload: Buffer): Accepted {
    if (topic === "v1/devices/me/telemetry") return this.postTelemetry(payload);
    if (topic === "v1/devices/me/attributes") return this.postAttributes(payload);
    const problem = `Nothing is stored from the topic ${quoted(topic, 200)}.`;
    throw this.refuse(
      new GatewayError("unknown_topic", { problem, fix: "Publish telemetry to v1/devices/me/telemetry." }),
      payload,
    );
  }

  /** For transports that can stop reading: what to wait for before the next message, if anything. */
  congestion(): Promise<void> | undefined {
    return this.services.writer.congestion(this.device.source);
  }

  /** For transports that answer each request: rejects as "unavailable" instead of waiting for the queue. */
  async promptly(post: () => Accepted): Promise<void> {
    const refusal = this.services.writer.refusal(this.device.source);
    if (refusal) throw refusal;
    await withDeadline(post(), ANSWER_TIMEOUT_MS, queueIsSlow);
  }

  diagnose(code: string, message: string, payload?: Buffer): void {
    this.services.diagnostics.record(this.device, { code, message, transport: this.transport, payload });
  }

  /** Records a refusal, and hands it back to be thrown. */
  refuse(error: unknown, payload?: Buffer): unknown {
    if (error instanceof GatewayError) this.diagnose(error.code, error.message, payload);
    return error;
  }

  private upload(payload: Buffer, toMessages: typeof telemetryMessages): Accepted {
    // Only the first of each kind, and only if the payload is accepted.
    let notices: Map<NoticeCode, string> | undefined;
    const options: DecodeOptions = {
      limits: this.services.settings,
      castNumericStrings: this.device.profile.profileData.configuration.castNumericStrings === true,
      notify: (code, message) => {
        if (!notices?.has(code)) (notices ??= new Map()).set(code, message);
      },
    };
    try {
      const now = Date.now();
      const messages = toMessages(decodeJson(payload, options), now, options);
      notices?.forEach((message, code) => this.diagnose(code, message, payload));
      return messages.length > 0
        ? this.services.writer.enqueue(this.device.source, messages, now)
        : NOTHING_TO_QUEUE;
    } catch (error) {
      throw this.refuse(error, payload);
    }
  }
}

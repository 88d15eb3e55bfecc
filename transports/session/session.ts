import { randomUUID } from "node:crypto";
import { codeOf, GatewayError, messageOf } from "../../core/errors.js";
import { displayText, stringifyJson } from "../../core/json/stringify.js";
import { type JsonValue, numberOf } from "../../core/json/value.js";
import type { Metadata } from "../../core/message.js";
import { type DecodeOptions, objectOf, payloadTooLarge } from "../../core/payload/decode.js";
import type { NoticeCode } from "../../core/payload/notice.js";
import { readAttributes } from "../../services/data/attributes/attributes.js";
import { isGateway } from "../../services/entities/types/device.js";
import type { DeviceIdentity } from "../../services/fleet/devices/directory.js";
import type { PayloadConfiguration } from "../../core/contracts/profile-details.js";
import { DEVICE_REPLY, type DeviceReply } from "../../services/fleet/commands/topics.js";
import type { Download, DownloadRequest } from "../../services/fleet/packages/packages.js";
import type { Services } from "../../services/services.js";
import { type Codec, JSON_CODEC } from "./codec.js";
import type { Deadlines } from "./deadlines.js";
import type { CommandDispatcher } from "./dispatcher.js";
import type { Links } from "./links.js";
import type { AttributeReply, AttributeRequest } from "./messages.js";
import type { OwnWrites } from "./own-writes.js";
import { protobufCodec } from "./protobuf-codec.js";
import { attributeUpload, plainUpload, telemetryUpload, type Upload } from "./uploads.js";

export type TransportName = "mqtt" | "http" | "coap" | "tcp";

type OfPlatform = "settings" | "log" | "metrics" | "database" | "bus" | "writer" | "tasks" | "teardown";
type OfDevices = "directory" | "presence" | "deviceLimits" | "diagnostics" | "deliveries" | "clientRpc";
type OfGateways = "gatewayChildren" | "gatewayRefusals" | "heldMessages";
type OfSetUp = "provisioning" | "claims" | "packages";

/** What all sessions of a process share. */
export interface SessionContext {
  services: Pick<Services, OfPlatform | OfDevices | OfGateways | OfSetUp>;
  links: Links;
  dispatcher: CommandDispatcher;
  ownWrites: OwnWrites;
  deadlines: Deadlines;
}

/**
 * Resolves once the message is safe: acknowledge only then. What can be refused at once throws
 * instead, so that a connection can answer in order without a promise for each message.
 */
export type Accepted = Promise<void>;

export const NOTHING_TO_WAIT_FOR: Accepted = Promise.resolve();

/** A message's bytes and how to read them; or, from a gateway, the part of its message that is this device's. */
export type Incoming = { payload: Buffer; codec: Codec } | { payload: Buffer; value: JsonValue };

const IN_FLIGHT_ADVISED = 100;
/** At the default limit, this gives ThingsBoard's 64 KiB. */
const LEAST_BYTES_PER_POINT = 6.5536;
const CLAIM_MS = 86_400_000;

function uploadOf(
  kind: "telemetry" | "attributes",
  incoming: Incoming,
  now: number,
  options: DecodeOptions,
): Upload {
  const isJson = "codec" in incoming && incoming.codec === JSON_CODEC;
  const plain = isJson && kind === "telemetry" && plainUpload(incoming.payload, now, options);
  if (plain) return plain;
  const value = "value" in incoming ? incoming.value : incoming.codec.decode(kind, incoming.payload, options);
  return (kind === "telemetry" ? telemetryUpload : attributeUpload)(value, now, options);
}

/** What a device may do, whatever carries it. Transports only translate. */
export class DeviceSession {
  #id: string | undefined;

  constructor(
    /** Replaced when the device or its profile changes. */
    public device: DeviceIdentity,
    readonly transport: TransportName,
    readonly context: SessionContext,
  ) {}

  get id(): string {
    return (this.#id ??= randomUUID());
  }

  get isGateway(): boolean {
    return isGateway(this.device);
  }

  /** How the profile says payloads look on this transport. HTTP is always JSON. */
  get payloadConfiguration(): PayloadConfiguration | undefined {
    const transport = this.device.profile.profileData.transportConfiguration;
    if (this.transport === "http") return undefined;
    return (
      (this.transport === "coap" ? transport.coapDeviceTypeConfiguration : transport)
        ?.transportPayloadTypeConfiguration ?? undefined
    );
  }

  /** The profile's codec, unless a topic names a format. */
  codec(format?: "JSON" | "PROTOBUF"): Codec {
    const configuration = this.payloadConfiguration;
    return (format ?? configuration?.transportPayloadType) === "PROTOBUF"
      ? protobufCodec(configuration)
      : JSON_CODEC;
  }

  /** Any sign of life. Every message counts as one by itself. */
  touch(): void {
    this.context.services.presence.touch(this.device.id);
  }

  /** `isWill`: it is sent for a device that is gone, so it is no activity. */
  upload(
    kind: "telemetry" | "attributes",
    incoming: Incoming,
    extra?: { metadata?: Metadata; isWill?: boolean },
  ): Accepted {
    const { services, ownWrites } = this.context;
    const now = Date.now();
    if (!extra?.isWill) services.presence.touch(this.device.id, now);
    return this.read(incoming.payload, (options) => {
      const { messages, points } = uploadOf(kind, incoming, now, options);
      services.deviceLimits.spendUpload(this.device, points);
      if (extra?.metadata)
        for (const message of messages) message.metadata = { ...message.metadata, ...extra.metadata };
      if (messages.length === 0) return NOTHING_TO_WAIT_FOR;
      const queued = services.writer.enqueue(this.device.source, messages, now);
      if (kind === "attributes") ownWrites.note(this.device, queued);
      return queued;
    });
  }

  async readAttributes(request: AttributeRequest): Promise<AttributeReply> {
    if (request.client) await this.context.ownWrites.settle(this.device);
    return this.context.services.database
      .within({ tenantId: this.device.tenantId, keepsRows: true }, () => this.findAttributes(request))
      .catch((error: unknown) => Promise.reject(codeOf(error) === "invalid" ? this.refuse(error) : error));
  }

  private async findAttributes(request: AttributeRequest): Promise<AttributeReply> {
    const reply: AttributeReply = {};
    for (const name of ["client", "shared"] as const) {
      const keys = request[name];
      if (!keys) continue;
      const filter = {
        scope: name === "client" ? "CLIENT_SCOPE" : "SHARED_SCOPE",
        keys: keys === "all" ? undefined : keys,
      } as const;
      const found = await readAttributes(this.context.services.database, this.device.id, filter);
      if (found.length > 0) reply[name] = Object.fromEntries(found.map(({ key, value }) => [key, value]));
    }
    return reply;
  }

  /** The device's answer to a command, which may have reached it on any connection or transport. */
  answerCommand(requestId: number, incoming: Incoming): Accepted {
    const answer = this.request(incoming.payload, (options) =>
      "value" in incoming
        ? stringifyJson(incoming.value)
        : incoming.codec.decodeAnswer(incoming.payload, options),
    );
    return this.context.services.deliveries.answered(this.device.id, requestId, answer).then((wasAwaited) => {
      if (!wasAwaited)
        this.diagnose(
          "unknown_command",
          `No command with the id ${requestId} waits for an answer.`,
          incoming.payload,
        );
    });
  }

  /** The device's own call. The answer comes to its links as a reply with this session's id. */
  callServer(requestId: number, { payload, codec }: { payload: Buffer; codec: Codec }): Accepted {
    const { services } = this.context;
    const { method, params } = this.request(payload, (options) => {
      const { method, params = {} } = objectOf(codec.decode("call", payload, options));
      if (typeof method === "string" && method) return { method, params };
      throw new GatewayError("bad_payload", {
        problem: "The call has no method.",
        fix: 'Send {"method":"…","params":{}}.',
      });
    });
    const handler =
      method === "getSessionLimits" ? () => this.sessionLimits() : services.clientRpc.handlerOf(method);
    if (!handler) {
      const metadata = {
        requestId: String(requestId),
        serviceId: services.presence.processId,
        sessionId: this.id,
      };
      return services.writer.enqueue(this.device.source, [
        { type: "TO_SERVER_RPC_REQUEST", data: stringifyJson({ method, params }), metadata },
      ]);
    }
    return Promise.resolve()
      .then(() => handler(this.device, params))
      .catch((error: unknown) => {
        if (!(error instanceof GatewayError))
          services.log.error({ err: error, method }, "a device's call failed");
        return {
          error:
            error instanceof GatewayError ? messageOf(this.refuse(error, payload)) : "The server failed.",
        };
      })
      .then((result) => this.reply("rpc", requestId, stringifyJson(result ?? {})));
  }

  /** Sends an answer to this session's link, and to those of the device's other links that want it. */
  reply(kind: DeviceReply["kind"], requestId: number, data: string): void {
    this.context.services.bus.publish(DEVICE_REPLY, {
      deviceId: this.device.id,
      sessionId: this.id,
      kind,
      requestId,
      data,
    });
  }

  claim(incoming: Incoming): Accepted {
    const { secretKey, durationMs } = this.request(incoming.payload, (options) =>
      objectOf(
        "value" in incoming ? incoming.value : incoming.codec.decode("claim", incoming.payload, options),
      ),
    );
    const lifeMs = Math.min(Math.floor(numberOf(durationMs) ?? 0), 1000 * CLAIM_MS);
    return this.context.services.claims.offer(
      this.device,
      displayText(secretKey ?? ""),
      lifeMs > 0 ? lifeMs : CLAIM_MS,
    );
  }

  download(request: DownloadRequest): Promise<Download> {
    return this.context.services.packages
      .downloadFor(this.device.id, request)
      .catch((error: unknown) => Promise.reject(this.refuse(error)));
  }

  /** Counts a message other than an upload against the limits, and reads its payload. */
  request<T>(payload: Buffer, decode: (options: DecodeOptions) => T): T {
    this.touch();
    return this.read(payload, (options) => {
      this.context.services.deviceLimits.spendMessage(this.device);
      return decode(options);
    });
  }

  /** The same, for a message without a payload. */
  countRequest(): void {
    this.request(Buffer.alloc(0), () => undefined);
  }

  /** Runs `decode`, and records why it refused the payload, or what it had to change. */
  read<T>(payload: Buffer, decode: (options: DecodeOptions) => T): T {
    const limits = this.context.services.settings;
    let notices: Map<NoticeCode, string> | undefined;
    try {
      if (payload.length > limits.maxPayloadBytes)
        throw payloadTooLarge(limits.maxPayloadBytes, payload.length);
      const result = decode({
        limits,
        castNumericStrings: this.device.profile.profileData.configuration.castNumericStrings === true,
        notify: (code, message) => {
          if (!notices?.has(code)) (notices ??= new Map()).set(code, message);
        },
      });
      notices?.forEach((message, code) => this.diagnose(code, message, payload));
      return result;
    } catch (error) {
      throw this.refuse(error, payload);
    }
  }

  /** For transports that can stop reading: what to wait for before the next message, if anything. */
  congestion(): Promise<void> | undefined {
    return this.context.services.writer.congestion(this.device.source);
  }

  /** For transports that answer each request: rejects as "unavailable" instead of waiting for the queue. */
  async promptly(post: () => Accepted): Promise<void> {
    const refusal = this.context.services.writer.refusal(this.device.source);
    if (refusal) throw refusal;
    await this.context.deadlines.of(post());
  }

  diagnose(code: string, message: string, payload?: Buffer): void {
    this.context.services.diagnostics.record(this.device, {
      code,
      message,
      transport: this.transport,
      payload,
    });
  }

  /** Records a refusal, and hands it back to be thrown. */
  refuse(error: unknown, payload?: Buffer): unknown {
    if (error instanceof GatewayError) this.diagnose(error.code, error.message, payload);
    return error;
  }

  private sessionLimits(): object {
    const rateLimits = this.context.services.deviceLimits.of(this.device);
    const { maxPayloadBytes, maxPoints } = this.context.services.settings;
    // SDKs split a backlog by size alone, so the size must also keep them under the limit of points.
    const maxPayloadSize = Math.min(maxPayloadBytes, Math.round(maxPoints * LEAST_BYTES_PER_POINT));
    // ThingsBoard's IoT Gateway hangs on a null here.
    return {
      maxPayloadSize,
      maxInflightMessages: IN_FLIGHT_ADVISED,
      rateLimits,
      ...(this.isGateway && { gatewayRateLimits: rateLimits }),
    };
  }
}

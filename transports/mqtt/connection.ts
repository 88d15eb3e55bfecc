import type { Duplex } from "node:stream";
import type { IConnectPacket, Packet } from "mqtt-packet";
import { GatewayError } from "../../core/errors.js";
import { MqttClient } from "./client.js";
import { decodePacket, encodePacket, type Version } from "./codec.js";
import { payloadTooLarge } from "../../core/payload/decode.js";
import type { MqttContext } from "./context.js";
import { CONNECT_REFUSALS, ProtocolError, type Reason, REASON, V3_RETURN_CODES } from "./reasons.js";
import { Wire, type WireOwner } from "./wire.js";

/** A stranger gets little memory. */
const LONGEST_CONNECT = 64 * 1024;
/** Room for a topic and properties beside the largest payload. */
const PACKET_OVERHEAD = 1024;

/** One MQTT 3.1, 3.1.1 or 5 connection, up to its login; `MqttClient` takes it from there. */
export class MqttConnection implements WireOwner {
  private readonly wire: Wire;
  private version: Version = 4;
  private login: Promise<void> | undefined;
  private client: MqttClient | undefined;
  private isRefused = false;

  constructor(
    stream: Duplex,
    private readonly context: MqttContext,
  ) {
    this.wire = new Wire(stream, this);
    this.wire.expectPacketWithin(context.settings.connectTimeoutMs);
  }

  get maxPacketBytes(): number {
    return this.client ? this.context.settings.maxPayloadBytes + PACKET_OVERHEAD : LONGEST_CONNECT;
  }

  obstacle(): Promise<unknown> | undefined {
    return this.client ? this.client.obstacle() : this.login;
  }

  onPacket(frame: Buffer): void {
    const packet = decodePacket(frame, this.version);
    if (this.client) this.client.handle(packet);
    else this.login = this.logIn(packet as IConnectPacket).catch((error: unknown) => this.onError(error));
  }

  onEnd(cause: string): void {
    void this.end(undefined, cause);
  }

  onSilence(): void {
    void this.end(
      this.client && REASON.keepAliveTimeout,
      "Nothing came within one and a half times the keep-alive.",
    );
  }

  onError(error: unknown): void {
    if (error instanceof ProtocolError && error.reason === REASON.tooLarge && this.client) {
      const refusal = payloadTooLarge(this.context.settings.maxPayloadBytes);
      this.client.session.refuse(refusal);
      void this.end(error.reason, refusal.message);
    } else if (error instanceof ProtocolError) {
      this.client?.session.diagnose("protocol_error", error.message);
      void this.end(error.reason, error.message);
    } else if (error instanceof GatewayError) {
      const reason = this.client
        ? REASON.unspecified
        : (CONNECT_REFUSALS[error.code] ?? REASON.serverUnavailable);
      void this.end(reason, error.message);
    } else {
      this.context.log.error({ err: error }, "an MQTT connection failed");
      void this.end(REASON.unspecified, "The server failed; its log has the cause.");
    }
  }

  /** Resolves once what was already taken in has been acknowledged. */
  shutDown(): Promise<void> {
    return this.end(this.client && REASON.shuttingDown, "The server is stopping.");
  }

  private async logIn(connect: IConnectPacket): Promise<void> {
    this.version = connect.protocolVersion ?? 4;
    this.wire.expectPacketWithin(0);
    if (connect.properties?.authenticationMethod !== undefined) {
      throw new ProtocolError(REASON.badAuthenticationMethod, "Send the access token as the username.");
    }
    // [MQTT-3.1.3-8]
    if (!connect.clientId && !connect.clean && this.version < 5) {
      throw new ProtocolError(REASON.badClientId, "A session that is kept needs a client id.");
    }
    const { clientId, username } = connect;
    const session = await this.context.sessions.open(
      { clientId, username, password: connect.password?.toString() },
      "mqtt",
    );
    if (this.isRefused) return;
    this.client = new MqttClient(this.wire, session, connect, this.context);
    this.client.accept(this.maxPacketBytes);
    this.login = undefined;
  }

  private async end(reason: Reason | undefined, detail: string): Promise<void> {
    if (this.client) return this.client.end(reason, detail);
    if (this.isRefused) return;
    this.isRefused = true;
    if (reason) this.context.log.debug({ reason: detail }, "an MQTT connection was refused");
    this.wire.close(reason ? this.refusal(reason, detail) : undefined);
  }

  private refusal(reasonCode: Reason, reasonString: string): Buffer | undefined {
    const connack: Packet = { cmd: "connack", sessionPresent: false };
    if (this.version === 5) return encodePacket({ ...connack, reasonCode, properties: { reasonString } }, 5);
    const returnCode = V3_RETURN_CODES[reasonCode];
    return returnCode ? encodePacket({ ...connack, returnCode }, 4) : undefined;
  }
}

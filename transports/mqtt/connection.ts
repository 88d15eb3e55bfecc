import type { X509Certificate } from "node:crypto";
import type { Duplex } from "node:stream";
import type { IConnectPacket, Packet } from "mqtt-packet";
import { GatewayError } from "../../core/errors.js";
import { payloadTooLarge } from "../../core/payload/decode.js";
import type { Settings } from "../../core/settings.js";
import type { Strangers } from "../broker/strangers.js";
import type { DeviceSessions } from "../session/sessions.js";
import { Wire, type WireOwner } from "../stream/wire.js";
import { DevicePeer } from "../topics/device-peer.js";
import type { TopicPeer } from "../topics/peer.js";
import { PROVISION, ProvisioningPeer } from "../topics/provisioning-peer.js";
import { type ClientContext, MqttClient } from "./client.js";
import { CONNECT_HEADER, decodePacket, encodePacket, type Version } from "./codec.js";
import { FrameReader } from "./frames.js";
import { CONNECT_REFUSALS, ProtocolError, type Reason, REASON, V3_RETURN_CODES } from "./reasons.js";

/** What all MQTT connections of a process share. */
export interface MqttContext extends ClientContext {
  sessions: DeviceSessions;
  /** Absent unless anonymous clients are admitted. */
  strangers: Strangers | undefined;
}

/** What the socket under a connection says about its peer. */
export interface Remote {
  address: string;
  certificate: X509Certificate | undefined;
  /** The certificate is not signed by the authority in the settings. */
  isUntrusted: boolean;
}

/** A stranger gets little memory. */
const LONGEST_CONNECT = 64 * 1024;
/** Room for a topic and properties beside the largest payload. */
const PACKET_OVERHEAD = 1024;

export const longestPacket = (settings: Settings): number => settings.maxPayloadBytes + PACKET_OVERHEAD;

/** One MQTT 3.1, 3.1.1 or 5 connection, up to its login; `MqttClient` takes it from there. */
export class MqttConnection implements WireOwner {
  private readonly wire: Wire;
  private readonly reader = new FrameReader();
  private maxPacketBytes = LONGEST_CONNECT;
  private version: Version = 4;
  private login: Promise<void> | undefined;
  private client: MqttClient | undefined;
  private isRefused = false;

  constructor(
    stream: Duplex,
    private readonly remote: Remote,
    private readonly context: MqttContext,
  ) {
    this.wire = new Wire(stream, this);
    this.wire.expectPacketWithin(context.settings.connectTimeoutMs);
  }

  receive(chunk: Buffer): void {
    this.reader.push(chunk);
  }

  obstacle(): Promise<unknown> | undefined {
    // With nothing to read, waiting would only hide that the peer has gone.
    return this.client
      ? this.reader.nextHeader === undefined
        ? undefined
        : this.client.obstacle()
      : this.login;
  }

  step(): boolean {
    if (!this.client && (this.reader.nextHeader ?? CONNECT_HEADER) !== CONNECT_HEADER) {
      throw new ProtocolError(REASON.protocolError, "The first packet is not CONNECT.");
    }
    const frame = this.reader.next(this.maxPacketBytes);
    if (!frame) return false;
    const packet = decodePacket(frame, this.version);
    if (this.client) this.client.handle(packet, frame);
    else this.login = this.logIn(packet as IConnectPacket).catch((error: unknown) => this.onError(error));
    return true;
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
    if (error instanceof ProtocolError) {
      const isTooLarge = error.reason === REASON.tooLarge;
      const { message } =
        isTooLarge && this.client ? payloadTooLarge(this.context.settings.maxPayloadBytes) : error;
      this.client?.peer.diagnose(isTooLarge ? "over_limit" : "protocol_error", message);
      void this.end(error.reason, message);
    } else if (error instanceof GatewayError) {
      void this.end(
        this.client ? REASON.unspecified : (CONNECT_REFUSALS[error.code] ?? REASON.serverUnavailable),
        error.message,
      );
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
    const peer = await this.peerFor(connect);
    if (this.isRefused) return;
    if (!(peer instanceof ProvisioningPeer)) this.maxPacketBytes = longestPacket(this.context.settings);
    this.wire.output.tenantId = peer instanceof DevicePeer ? peer.tenantId : peer.plainUser?.tenantId;
    const client = new MqttClient(this.wire, peer, connect, this.context);
    const resumed = peer.plainUser && (await client.resume());
    if (this.isRefused) return client.end(undefined, "The server is stopping.");
    this.client = client;
    client.accept(this.maxPacketBytes, resumed);
    this.login = undefined;
  }

  private async peerFor({ clientId, username, password }: IConnectPacket): Promise<TopicPeer> {
    const { address, certificate, isUntrusted } = this.remote;
    const origin = { transport: "mqtt", address } as const;
    if (username === PROVISION || clientId === PROVISION)
      return new ProvisioningPeer(this.context.sessions, origin);
    if (isUntrusted && !username)
      throw new ProtocolError(
        REASON.notAuthorized,
        "The certificate is not signed by a trusted authority, or is out of date.",
      );
    const logins = [
      ...(certificate && !isUntrusted ? [{ certificate }] : []),
      { clientId, username, password: password?.toString() },
    ];
    const stranger = username ? undefined : await this.context.strangers?.admit(logins);
    return stranger ?? new DevicePeer(await this.context.sessions.open(logins, origin));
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

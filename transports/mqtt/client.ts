import type { IConnectPacket, IDisconnectPacket, IPublishPacket, Packet } from "mqtt-packet";
import { withDeadline } from "../../core/async.js";
import { GatewayError, messageOf } from "../../core/errors.js";
import { randomToken } from "../../core/random.js";
import type { Accepted, DeviceSession } from "../session/session.js";
import type { Eviction, Link } from "../session/sessions.js";
import type { ClientState, StateHolder } from "./client-states.js";
import { type AckKind, encodePacket, plainAck, type Version } from "./codec.js";
import type { MqttContext } from "./context.js";
import { ProtocolError, PUBLISH_REFUSALS, type Reason, REASON } from "./reasons.js";
import { OrderedReplies } from "./replies.js";
import type { Wire } from "./wire.js";

/** With this many acknowledgements waiting, the connection is not read. */
const MOST_IN_FLIGHT = 1024;
const LAST_ACKS_MS = 5000;
const PINGRESP = Buffer.from([0xd0, 0]);

const EVICTIONS: Record<Eviction, Reason> = {
  revoked: REASON.administrativeAction,
  too_many_connections: REASON.takenOver,
};

/** A connection whose device is known. */
export class MqttClient implements Link, StateHolder {
  private readonly version: Version;
  private readonly clientId: string;
  private readonly replies: OrderedReplies;
  private state: ClientState = {};
  private will: IConnectPacket["will"];
  private keepStateMs: number;
  private ending: Promise<void> | undefined;

  constructor(
    private readonly wire: Wire,
    readonly session: DeviceSession,
    private readonly connect: IConnectPacket,
    private readonly context: MqttContext,
  ) {
    this.version = connect.protocolVersion ?? 4;
    this.clientId = connect.clientId || randomToken(20);
    // Slices would keep the whole network buffer alive for as long as the connection.
    connect.password = undefined;
    this.will = connect.will && { ...connect.will, payload: Buffer.from(connect.will.payload) };
    connect.will = undefined;
    this.keepStateMs =
      this.version === 5
        ? (connect.properties?.sessionExpiryInterval ?? 0) * 1000
        : connect.clean
          ? 0
          : Infinity;
    this.replies = new OrderedReplies(this);
  }

  accept(maximumPacketSize: number): void {
    const { state, isPresent } = this.context.states.claim(this.stateKey, this, this.connect.clean === true);
    this.state = state;
    this.send({
      cmd: "connack",
      // MQTT 3.1 has no such flag.
      sessionPresent: isPresent && this.version > 3,
      returnCode: 0,
      reasonCode: 0,
      properties: {
        maximumPacketSize,
        receiveMaximum: MOST_IN_FLIGHT,
        ...(this.connect.clientId ? {} : { assignedClientIdentifier: this.clientId }),
      },
    });
    // [MQTT-3.1.2-24]
    this.wire.expectPacketWithin((this.connect.keepalive ?? 0) * 1500);
    this.context.sessions.connect(this.session, this);
  }

  obstacle(): Promise<unknown> | undefined {
    return this.replies.count >= MOST_IN_FLIGHT ? this.replies.drained : this.session.congestion();
  }

  handle(packet: Packet): void {
    switch (packet.cmd) {
      case "publish":
        return this.onPublish(packet);
      case "pubrel":
        return this.onRelease(idOf(packet));
      case "pingreq":
        return this.write(PINGRESP);
      case "subscribe": {
        const refused = this.version === 5 ? REASON.badFilter : REASON.unspecified;
        return this.send({
          cmd: "suback",
          messageId: idOf(packet),
          granted: packet.subscriptions.map(() => refused),
        });
      }
      case "unsubscribe":
        return this.send({
          cmd: "unsuback",
          messageId: idOf(packet),
          granted: packet.unsubscriptions.map(() => REASON.noSubscription),
        });
      case "disconnect":
        return this.onDisconnect(packet);
      default:
        throw new ProtocolError(REASON.protocolError, `${packet.cmd.toUpperCase()} is not expected here.`);
    }
  }

  write(bytes: Buffer): void {
    this.wire.write(bytes);
  }

  /** Nothing after it may be acknowledged either, so the connection ends here. */
  onNotQueued(error: unknown): void {
    this.wire.close();
    void this.end(undefined, messageOf(error));
  }

  evict(reason: Eviction, detail: string): void {
    if (reason === "revoked") [this.will, this.keepStateMs] = [undefined, 0];
    void this.end(EVICTIONS[reason], detail);
  }

  takeOver(): void {
    void this.end(REASON.takenOver, "Another connection of the device uses the same client id.");
  }

  /** Sends the acknowledgements that are still due, then says why, in MQTT 5, and closes. */
  end(reasonCode: Reason | undefined, detail: string): Promise<void> {
    return (this.ending ??= this.finish(reasonCode, detail));
  }

  private get stateKey(): string {
    return this.session.device.id + this.clientId;
  }

  private async finish(reasonCode: Reason | undefined, detail: string): Promise<void> {
    this.wire.stopReading();
    this.publishWill();
    this.context.states.release(this.stateKey, this.keepStateMs);
    this.context.sessions.disconnect(this.session);
    // While the queue is away they are not coming, and the socket must not wait for them.
    const { drained } = this.replies;
    if (drained) await withDeadline(drained, LAST_ACKS_MS, () => new Error()).catch(() => undefined);
    this.wire.close(
      reasonCode && this.version === 5
        ? this.explained({ cmd: "disconnect", reasonCode }, detail)
        : undefined,
    );
  }

  private publishWill(): void {
    try {
      if (this.will) void this.session.publish(this.will.topic, this.will.payload as Buffer);
    } catch {
      // The refusal is in the diagnostics, and nobody is left to answer.
    }
  }

  private onDisconnect({ reasonCode, properties }: IDisconnectPacket): void {
    // [MQTT-3.14.4-3]
    if (!reasonCode) this.will = undefined;
    if (this.keepStateMs > 0 && properties?.sessionExpiryInterval !== undefined) {
      this.keepStateMs = properties.sessionExpiryInterval * 1000;
    }
    void this.end(undefined, "The device disconnected.");
  }

  private onPublish(packet: IPublishPacket): void {
    if (packet.properties?.topicAlias !== undefined) {
      throw new ProtocolError(REASON.badTopicAlias, "Topic aliases were not offered.");
    }
    const messageId = packet.qos > 0 ? idOf(packet) : 0;
    const kind = packet.qos === 2 ? "pubrec" : "puback";
    let accepted: Accepted;
    try {
      // [MQTT-4.3.3-2]
      const earlier = packet.qos === 2 ? this.state.unreleased?.get(messageId) : undefined;
      accepted = earlier ?? this.session.publish(packet.topic, packet.payload as Buffer);
    } catch (error) {
      const reason = error instanceof GatewayError && PUBLISH_REFUSALS[error.code];
      if (!reason) throw error;
      if (packet.qos > 0) this.refuse(kind, messageId, reason, messageOf(error));
      return;
    }
    if (packet.qos === 2) (this.state.unreleased ??= new Map()).set(messageId, accepted);
    if (packet.qos > 0) this.replies.add(plainAck(kind, messageId), accepted);
  }

  private onRelease(messageId: number): void {
    if (this.state.unreleased?.delete(messageId)) this.replies.add(plainAck("pubcomp", messageId));
    else
      this.refuse(
        "pubcomp",
        messageId,
        REASON.unknownPacketId,
        "No publish with this id awaits its release.",
      );
  }

  /** MQTT 3 has no way to say no; leaving it unanswered would make the device resend for ever. */
  private refuse(cmd: AckKind, messageId: number, reasonCode: Reason, detail: string): void {
    if (this.version < 5) return this.replies.add(plainAck(cmd, messageId));
    const ack = { cmd, messageId, reasonCode };
    // [MQTT-3.1.2-29]
    const wantsDetail = this.connect.properties?.requestProblemInformation !== false;
    this.replies.add(wantsDetail ? this.explained(ack, detail) : encodePacket(ack, 5));
  }

  /** The reason string is left out if the client could not take the packet with it. */
  private explained(
    packet: { cmd: AckKind | "disconnect"; reasonCode: Reason },
    reasonString: string,
  ): Buffer {
    const bytes = encodePacket({ ...packet, properties: { reasonString } }, 5);
    return bytes.length <= (this.connect.properties?.maximumPacketSize ?? Infinity)
      ? bytes
      : encodePacket(packet, 5);
  }

  private send(packet: Packet): void {
    this.write(encodePacket(packet, this.version));
  }
}

/** [MQTT-2.3.1-1] */
function idOf({ messageId }: { messageId?: number }): number {
  if (messageId !== undefined && messageId > 0) return messageId;
  throw new ProtocolError(REASON.protocolError, "A packet identifier is missing or 0.");
}

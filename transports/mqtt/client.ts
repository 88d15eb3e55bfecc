import type {
  IConnectPacket,
  IDisconnectPacket,
  IPublishPacket,
  ISubscribePacket,
  IUnsubscribePacket,
  Packet,
} from "mqtt-packet";
import { withDeadline } from "../../core/async.js";
import { codeOf, GatewayError, messageOf } from "../../core/errors.js";
import { randomToken } from "../../core/random.js";
import type { Eviction } from "../session/links.js";
import type { Accepted } from "../session/session.js";
import { MOST_IN_FLIGHT, OrderedReplies, type Replier, type Reply } from "../stream/replies.js";
import type { Wire } from "../stream/wire.js";
import type { Outgoing, Outlet, TopicPeer } from "../topics/peer.js";
import type { ClientState, ClientStates, StateHolder } from "./client-states.js";
import { type AckKind, ackOf, encodePacket, plainAck, type Version } from "./codec.js";
import { OutboundPublishes } from "./outbound.js";
import { ProtocolError, PUBLISH_REFUSALS, type Reason, REASON } from "./reasons.js";

const LAST_ACKS_MS = 5000;
const PINGRESP = Buffer.from([0xd0, 0]);

/** A connection that has logged in. */
export class MqttClient implements Outlet, Replier, StateHolder {
  private readonly version: Version;
  private readonly clientId: string;
  private readonly replies = new OrderedReplies(this);
  private outbound: OutboundPublishes | undefined;
  private state: ClientState = {};
  private will: IConnectPacket["will"];
  private keepStateMs: number;
  private ending: Promise<void> | undefined;

  constructor(
    private readonly wire: Wire,
    readonly peer: TopicPeer,
    private readonly connect: IConnectPacket,
    private readonly states: ClientStates,
  ) {
    this.version = connect.protocolVersion ?? 4;
    this.clientId = connect.clientId || randomToken(20);
    this.will = connect.will && { ...connect.will, payload: Buffer.from(connect.will.payload) };
    // These slices would keep the whole network buffer alive for as long as the connection.
    connect.password = connect.will = undefined;
    const expirySeconds =
      this.version === 5 ? (connect.properties?.sessionExpiryInterval ?? 0) : connect.clean ? 0 : Infinity;
    this.keepStateMs = expirySeconds * 1000;
  }

  accept(maximumPacketSize: number): void {
    // Before the takeover, so that a device that reconnects never looks gone.
    this.peer.start(this);
    const { state, isPresent } = this.states.claim(this.stateKey, this, this.connect.clean === true);
    this.state = state;
    this.sendPacket({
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
    for (const [filter, qos] of state.subscriptions ?? []) this.peer.subscribe(filter, qos);
  }

  obstacle(): Promise<unknown> | undefined {
    return this.replies.obstacle() ?? this.peer.obstacle();
  }

  handle(packet: Packet): void {
    switch (packet.cmd) {
      case "publish":
        return this.onPublish(packet);
      case "puback":
        return this.outbound?.acknowledge(idOf(packet), (packet.reasonCode ?? 0) >= REASON.unspecified);
      case "pubrel":
        return this.onRelease(idOf(packet));
      case "pingreq":
        this.peer.touch();
        return this.write(PINGRESP);
      case "subscribe":
        return this.onSubscribe(packet);
      case "unsubscribe":
        return this.onUnsubscribe(packet);
      case "disconnect":
        return this.onDisconnect(packet);
      default:
        throw new ProtocolError(REASON.protocolError, `${packet.cmd.toUpperCase()} is not expected here.`);
    }
  }

  send(message: Outgoing): Promise<void> {
    const { receiveMaximum, maximumPacketSize } = this.connect.properties ?? {};
    this.outbound ??= new OutboundPublishes(
      this.wire,
      { version: this.version, receiveMaximum, maximumPacketSize },
      (problem) => this.peer.diagnose("downlink_too_large", problem),
    );
    return this.outbound.send(message);
  }

  write(bytes: Buffer): void {
    this.wire.output.write(bytes);
  }

  onRejected(error: unknown, reply: Reply): Reply | undefined {
    const { kind, messageId } = ackOf(reply as number);
    this.state.unreleased?.delete(messageId);
    const reason = this.refusalFor(error);
    if (reason) return this.refusal(kind, messageId, reason, messageOf(error));
    // Nothing after it may be acknowledged either.
    this.wire.close();
    void this.end(undefined, messageOf(error));
    return undefined;
  }

  evict(reason: Eviction, detail: string): void {
    if (reason === "too_many_connections") return void this.end(REASON.takenOver, detail);
    [this.will, this.keepStateMs] = [undefined, 0];
    void this.end(REASON.administrativeAction, detail);
  }

  takeOver(): void {
    void this.end(REASON.takenOver, "Another connection of the device uses the same client id.");
  }

  /** Sends the acknowledgements that are still due, then says why, in MQTT 5, and closes. */
  end(reasonCode: Reason | undefined, detail: string): Promise<void> {
    return (this.ending ??= this.finish(reasonCode, detail));
  }

  private get stateKey(): string {
    return this.peer.owner + this.clientId;
  }

  private async finish(reasonCode: Reason | undefined, detail: string): Promise<void> {
    this.wire.stopReading();
    this.publishWill();
    this.states.release(this.stateKey, this, this.keepStateMs);
    this.peer.close(detail);
    this.outbound?.close();
    // While the queue is away they are not coming, and the socket must not wait for them.
    const { drained } = this.replies;
    if (drained) await withDeadline(drained, LAST_ACKS_MS, () => new Error()).catch(() => undefined);
    this.wire.close(
      reasonCode && this.version === 5
        ? this.explained({ cmd: "disconnect", reasonCode }, detail)
        : undefined,
    );
    this.outbound?.close();
  }

  private publishWill(): void {
    try {
      if (this.will) void this.peer.publish(this.will.topic, this.will.payload as Buffer, { isWill: true });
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
    void this.end(
      undefined,
      `The device sent DISCONNECT${reasonCode ? ` with the reason 0x${reasonCode.toString(16)}` : ""}.`,
    );
  }

  private onSubscribe(packet: ISubscribePacket): void {
    const messageId = idOf(packet);
    if (packet.subscriptions.length === 0)
      throw new ProtocolError(REASON.protocolError, "SUBSCRIBE has no filter.");
    this.peer.touch();
    const granted = packet.subscriptions.map(({ topic, qos }) => {
      const given = this.peer.subscribe(topic, qos);
      if (given === undefined) return this.version === 5 ? REASON.badFilter : REASON.unspecified;
      if (this.keepStateMs > 0) (this.state.subscriptions ??= new Map()).set(topic, given);
      return given;
    });
    this.sendPacket({ cmd: "suback", messageId, granted });
  }

  private onUnsubscribe(packet: IUnsubscribePacket): void {
    const messageId = idOf(packet);
    if (packet.unsubscriptions.length === 0)
      throw new ProtocolError(REASON.protocolError, "UNSUBSCRIBE has no filter.");
    const granted = packet.unsubscriptions.map((filter) => {
      this.state.subscriptions?.delete(filter);
      return this.peer.unsubscribe(filter) ? REASON.success : REASON.noSubscription;
    });
    this.sendPacket({ cmd: "unsuback", messageId, granted });
  }

  private onPublish(packet: IPublishPacket): void {
    if (packet.properties?.topicAlias !== undefined)
      throw new ProtocolError(REASON.badTopicAlias, "Topic aliases were not offered.");
    const messageId = packet.qos > 0 ? idOf(packet) : 0;
    const kind = packet.qos === 2 ? "pubrec" : "puback";
    let accepted: Accepted;
    try {
      // [MQTT-4.3.3-2]
      const earlier = packet.qos === 2 ? this.state.unreleased?.get(messageId) : undefined;
      accepted = earlier ?? this.peer.publish(packet.topic, packet.payload as Buffer);
    } catch (error) {
      if (packet.qos === 0 && error instanceof GatewayError && error.code !== "unavailable") return;
      const reason = this.refusalFor(error);
      if (!reason) throw error;
      return this.replies.add(this.refusal(kind, messageId, reason, messageOf(error)));
    }
    if (packet.qos === 2) (this.state.unreleased ??= new Map()).set(messageId, accepted);
    if (packet.qos > 0) this.replies.add(plainAck(kind, messageId), accepted);
  }

  private onRelease(messageId: number): void {
    const isKnown = this.state.unreleased?.delete(messageId);
    const unknown = (): Reply =>
      this.refusal(
        "pubcomp",
        messageId,
        REASON.unknownPacketId,
        "No publish with this id awaits its release.",
      );
    this.replies.add(isKnown ? plainAck("pubcomp", messageId) : unknown());
  }

  /** In MQTT 3 a refusal looks like success, so a message that is good but came too fast must go unanswered. */
  private refusalFor(error: unknown): Reason | undefined {
    if (this.version < 5 && codeOf(error) === "rate_limited") return undefined;
    return error instanceof GatewayError ? PUBLISH_REFUSALS[error.code] : undefined;
  }

  /** MQTT 3 has no way to say no; leaving it unanswered would make the device resend for ever. */
  private refusal(cmd: AckKind, messageId: number, reasonCode: Reason, detail: string): Reply {
    if (this.version < 5) return plainAck(cmd, messageId);
    const ack = { cmd, messageId, reasonCode };
    // [MQTT-3.1.2-29]
    return this.connect.properties?.requestProblemInformation === false
      ? encodePacket(ack, 5)
      : this.explained(ack, detail);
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

  private sendPacket(packet: Packet): void {
    this.write(encodePacket(packet, this.version));
  }
}

/** [MQTT-2.3.1-1] */
function idOf({ messageId }: { messageId?: number }): number {
  if (messageId !== undefined && messageId > 0) return messageId;
  throw new ProtocolError(REASON.protocolError, "A packet identifier is missing or 0.");
}

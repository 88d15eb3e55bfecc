import type { IConnectPacket, IDisconnectPacket, IPublishPacket, Packet } from "mqtt-packet";
import { succeedsWithin } from "../../core/pacing/async.js";
import { codeOf, GatewayError, messageOf } from "../../core/errors.js";
import { randomToken } from "../../core/text/random.js";
import type { Settings } from "../../core/settings.js";
import type { Logger } from "../../platform/observability/log.js";
import type { Broker } from "../../services/connectors/broker/broker.js";
import type { Resumed } from "../../services/connectors/broker/lifecycle.js";
import { PlainClient, type PlainConnection, publishRefusal } from "../broker/plain-client.js";
import type { Eviction } from "../session/links.js";
import type { Accepted } from "../session/session.js";
import { MOST_IN_FLIGHT, OrderedReplies, type Replier, type Reply } from "../stream/replies.js";
import type { Wire } from "../stream/wire.js";
import type { Outgoing, Outlet, TopicPeer } from "../topics/peer.js";
import { ClientAliases, MOST_ALIASES } from "./aliases.js";
import type { ClientState, ClientStates, StateHolder } from "./client-states.js";
import { ackOf, encodePacket, plainAck, type Version } from "./codec.js";
import { OutboundPublishes } from "./outbound.js";
import { plainMessageOf, plainWillOf } from "./properties.js";
import { ProtocolError, type Reason, REASON } from "./reasons.js";
import { explained, reasonFor, refusal } from "./refusals.js";
import { type Outcome, subscribe, type Subscriber, unsubscribe } from "./subscribing.js";

export interface ClientContext {
  settings: Settings;
  log: Logger;
  states: ClientStates;
  broker: Broker;
}

const LAST_ACKS_MS = 5000;
const PINGRESP = Buffer.from([0xd0, 0]);

/** A connection that has logged in. */
export class MqttClient implements Outlet, PlainConnection, Replier, StateHolder {
  private readonly version: Version;
  private readonly clientId: string;
  private readonly replies = new OrderedReplies(this);
  // Most connections only upload, so these three are made when they are needed.
  private publishes: OutboundPublishes | undefined;
  private plain: PlainClient | undefined;
  private aliases: ClientAliases | undefined;
  private state: ClientState = {};
  /** The ids that an earlier connection left unreleased. */
  private carriedOver: Set<number> | undefined;
  private will: IConnectPacket["will"];
  private keepStateMs: number;
  private ending: Promise<void> | undefined;

  constructor(
    private readonly wire: Wire,
    readonly peer: TopicPeer,
    private readonly connect: IConnectPacket,
    private readonly context: ClientContext,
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

  get outbound(): OutboundPublishes {
    return (this.publishes ??= new OutboundPublishes(
      this.wire,
      { ...this.connect.properties, version: this.version },
      (problem) => this.peer.diagnose("downlink_too_large", problem),
    ));
  }

  /** For a peer with plain topics: opens its session in the broker, and gives what that had kept. */
  async resume(): Promise<Resumed | undefined> {
    const plain = this.startPlain();
    // A session that starts clean and ends with the connection gives CONNACK nothing to wait for.
    if (!plain || (this.connect.clean && this.keepStateMs === 0)) return undefined;
    return plain.open().catch((error: unknown) => {
      void plain.close(this.keepStateMs, false);
      throw error;
    });
  }

  accept(maximumPacketSize: number, resumed?: Resumed): void {
    if (this.ending) return;
    // Before the takeover, so that a device that reconnects never looks gone.
    this.peer.start(this);
    // For a client with plain topics the stored session counts: it may have been elsewhere since.
    const isClean = this.plain ? !resumed?.wasHere : this.connect.clean === true;
    const { state, isPresent } = this.context.states.claim(this.stateKey, this, isClean);
    this.state = state;
    if (state.unreleased?.size) this.carriedOver = new Set(state.unreleased.keys());
    if (resumed) state.subscriptions = new Map(resumed.deviceFilters);
    const isCut = this.keepStateMs < (this.connect.properties?.sessionExpiryInterval ?? 0) * 1000;
    this.sendPacket({
      cmd: "connack",
      // MQTT 3.1 has no such flag.
      sessionPresent: (isPresent || resumed !== undefined) && this.version > 3,
      returnCode: 0,
      reasonCode: 0,
      properties: {
        maximumPacketSize,
        receiveMaximum: MOST_IN_FLIGHT,
        topicAliasMaximum: MOST_ALIASES,
        ...(isCut && { sessionExpiryInterval: this.keepStateMs / 1000 }),
        ...(this.connect.clientId ? {} : { assignedClientIdentifier: this.clientId }),
      },
    });
    // [MQTT-3.1.2-24]
    this.wire.expectPacketWithin((this.connect.keepalive ?? 0) * 1500);
    for (const [filter, qos] of state.subscriptions ?? []) this.peer.subscribe(filter, qos);
    if (resumed || this.keepStateMs > 0) this.plain?.startFeed();
  }

  obstacle(): Promise<unknown> | undefined {
    return this.replies.obstacle() ?? this.peer.obstacle() ?? this.plain?.obstacle();
  }

  handle(packet: Packet, frame: Buffer): void {
    switch (packet.cmd) {
      case "publish":
        return this.onPublish(packet, frame);
      case "puback":
      case "pubcomp":
        return this.publishes?.acknowledge(idOf(packet), (packet.reasonCode ?? 0) >= REASON.unspecified);
      case "pubrec":
        return this.outbound.received(idOf(packet), (packet.reasonCode ?? 0) >= REASON.unspecified);
      case "pubrel":
        return this.onRelease(idOf(packet));
      case "pingreq":
        this.peer.touch();
        return this.write(PINGRESP);
      case "subscribe":
        this.peer.touch();
        return this.answer("suback", idOf(packet), subscribe(this.subscriber(), packet));
      case "unsubscribe":
        return this.answer("unsuback", idOf(packet), unsubscribe(this.subscriber(), packet));
      case "disconnect":
        return this.onDisconnect(packet);
      default:
        throw new ProtocolError(REASON.protocolError, `${packet.cmd.toUpperCase()} is not expected here.`);
    }
  }

  send(message: Outgoing): Promise<void> {
    return this.outbound.send(message);
  }

  write(bytes: Buffer): void {
    this.wire.output.write(bytes);
  }

  onRejected(error: unknown, reply: Reply): Reply | undefined {
    if (typeof reply === "number" && ackOf(reply).kind !== "pubcomp") {
      const { kind, messageId } = ackOf(reply);
      this.state.unreleased?.delete(messageId);
      const reason = reasonFor(error, this.version);
      if (reason && kind === "pubrec") void this.plain?.release(messageId)?.catch(() => undefined);
      if (reason)
        return refusal(this.connect, { cmd: kind, messageId, reasonCode: reason }, messageOf(error));
    }
    // Nothing after it may be acknowledged either.
    this.wire.close();
    this.fail(error);
    return undefined;
  }

  fail(error: unknown): void {
    if (codeOf(error) === "conflict") return this.takeOver();
    const isExplained = error instanceof GatewayError;
    if (!isExplained && !this.ending) this.context.log.error({ err: error }, "an MQTT connection failed");
    void this.end(
      REASON.unspecified,
      isExplained ? error.message : "The server failed; its log has the cause.",
    );
  }

  evict(reason: Eviction, detail: string): void {
    if (reason === "too_many_connections") return void this.end(REASON.takenOver, detail);
    [this.will, this.keepStateMs] = [undefined, 0];
    void this.end(REASON.administrativeAction, detail);
  }

  takeOver(): void {
    void this.end(REASON.takenOver, "Another connection uses the same client id.");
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
    void this.plain?.close(this.keptMs(), this.will !== undefined);
    this.publishWill();
    this.context.states.release(this.stateKey, this, this.keepStateMs);
    this.peer.close(detail);
    this.publishes?.close();
    // While the queue is away they are not coming, and the socket must not wait for them.
    const { drained } = this.replies;
    if (drained) await succeedsWithin(drained, LAST_ACKS_MS);
    this.wire.close(
      reasonCode && this.version === 5
        ? explained(this.connect, { cmd: "disconnect", reasonCode }, detail)
        : undefined,
    );
    this.publishes?.close();
  }

  /** How long the broker keeps a session. */
  private keptMs(): number {
    return Math.min(this.keepStateMs, this.context.settings.mqttSessionSeconds * 1000);
  }

  /** At the login, or when a connected device's profile has been given plain topics. */
  private startPlain(isLate = false): PlainClient | undefined {
    const { clientId, will, peer } = this;
    const user = peer.plainUser;
    if (this.plain || !user) return this.plain;
    this.keepStateMs = this.keptMs();
    const hasPlainWill = will && peer.isPlain?.(will.topic) && !publishRefusal(user, will.topic);
    this.plain = new PlainClient(this.context.broker, this, user, {
      clientId,
      isClean: isLate || this.connect.clean === true,
      expiryMs: this.keepStateMs,
      will: hasPlainWill ? plainWillOf(will) : undefined,
    });
    // The next subscription tries again.
    this.plain.open().catch(() => undefined);
    if (isLate && this.keepStateMs > 0) {
      this.plain.startFeed();
      void this.plain.keepDeviceFilters(this.state.subscriptions ?? new Map())?.catch(() => undefined);
    }
    return this.plain;
  }

  /** A will on a plain topic is the broker's to publish. */
  private publishWill(): void {
    const { will, peer } = this;
    if (!will || (peer.isPlain?.(will.topic) && !publishRefusal(peer.plainUser, will.topic))) return;
    try {
      void peer.publish(will.topic, will.payload as Buffer, { isWill: true });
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

  private subscriber(): Subscriber {
    const deviceFilters = this.keepStateMs > 0 ? (this.state.subscriptions ??= new Map()) : undefined;
    return { peer: this.peer, plain: this.startPlain(true), deviceFilters };
  }

  private answer(cmd: "suback" | "unsuback", messageId: number, outcome: Outcome): void {
    // MQTT 3 has one code for all refusals.
    const granted = outcome.granted.map((code) =>
      this.version < 5 ? Math.min(code, REASON.unspecified) : code,
    );
    const bytes = encodePacket({ cmd, messageId, granted }, this.version);
    if (outcome.stored) this.replies.add(bytes, outcome.stored);
    else this.write(bytes);
  }

  private onPublish(packet: IPublishPacket, frame: Buffer): void {
    const alias = packet.properties?.topicAlias;
    if (alias !== undefined)
      packet.topic = (this.aliases ??= new ClientAliases()).resolve(packet.topic, alias);
    const messageId = packet.qos > 0 ? idOf(packet) : 0;
    const kind = packet.qos === 2 ? "pubrec" : "puback";
    let accepted: Accepted;
    try {
      // A resend has DUP. Without it, the id was released on another process and now names a new message.
      const isReused = packet.qos === 2 && this.carriedOver?.delete(messageId) && !packet.dup;
      // [MQTT-4.3.3-2]
      const earlier = packet.qos === 2 && !isReused ? this.state.unreleased?.get(messageId) : undefined;
      accepted = earlier ?? this.take(packet, frame);
    } catch (error) {
      if (packet.qos === 0 && error instanceof GatewayError && error.code !== "unavailable") return;
      const reason = reasonFor(error, this.version);
      if (!reason) throw error;
      return this.replies.add(
        refusal(this.connect, { cmd: kind, messageId, reasonCode: reason }, messageOf(error)),
      );
    }
    if (packet.qos === 2) (this.state.unreleased ??= new Map()).set(messageId, accepted);
    if (packet.qos > 0) this.replies.add(plainAck(kind, messageId), accepted);
  }

  private take(packet: IPublishPacket, frame: Buffer): Accepted {
    const { topic, qos, messageId } = packet;
    if (qos === 2 && this.version === 5 && (this.state.unreleased?.size ?? 0) >= MOST_IN_FLIGHT)
      throw new ProtocolError(
        REASON.overReceiveMaximum,
        `Over ${MOST_IN_FLIGHT} publishes await their release.`,
      );
    const plain = this.peer.isPlain?.(topic) && this.startPlain(true);
    return plain
      ? plain.publish(plainMessageOf(packet, frame), qos === 2 ? messageId : undefined)
      : this.peer.publish(topic, packet.payload as Buffer);
  }

  private onRelease(messageId: number): void {
    const forgotten = this.plain?.release(messageId);
    const isKnown = this.state.unreleased?.delete(messageId) || forgotten;
    if (isKnown) return this.replies.add(plainAck("pubcomp", messageId), forgotten);
    const unknown = { cmd: "pubcomp", messageId, reasonCode: REASON.unknownPacketId } as const;
    this.replies.add(refusal(this.connect, unknown, "No publish with this id awaits its release."));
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

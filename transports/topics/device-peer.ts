import { GatewayError, messageOf, quoted } from "../../core/errors.js";
import { parseJson } from "../../core/json/parse.js";
import { stringifyJson } from "../../core/json/stringify.js";
import { objectOf } from "../../core/payload/decode.js";
import { isDeviceTopic, isValidFilter } from "../../core/net/topics.js";
import type { DeviceReply } from "../../services/fleet/commands/topics.js";
import { type PlainUser, plainUserOf } from "../broker/plain-user.js";
import { type Codec, JSON_CODEC } from "../session/codec.js";
import type { Eviction, Link } from "../session/links.js";
import { type AttributeReply, attributeRequestOf, type AttributeUpdate } from "../session/messages.js";
import { type Accepted, type DeviceSession, NOTHING_TO_WAIT_FOR } from "../session/session.js";
import { CALL_TIMED_OUT } from "../session/waits.js";
import { Chunks } from "./chunks.js";
import { Errands } from "./errands.js";
import { Gateway } from "./gateway.js";
import { LONG, matchesDownlink, type Route, routeOf, type Style } from "./names.js";
import { OpenCalls } from "./open-calls.js";
import type { Outgoing, Outlet, PublishOptions, TopicPeer } from "./peer.js";
import { Subscriptions } from "./subscriptions.js";

const COMMANDS_IN_FLIGHT = 32;

/** A device on a connection that speaks in topics. It is only ever sent what is its own. */
export class DevicePeer implements TopicPeer, Link {
  readonly kind = "connection";
  readonly errands = new Errands((error) => this.onFailure(error));
  private readonly subscriptions = new Subscriptions();
  private outlet!: Outlet;
  private commands: { key: string; stop: () => void } | undefined;
  // Most connections only upload, so these are made when they are needed.
  private calls: OpenCalls | undefined;
  private chunks: Chunks | undefined;
  private gateway: Gateway | undefined;

  constructor(readonly session: DeviceSession) {}

  get owner(): string {
    return this.session.device.id;
  }

  get tenantId(): string {
    return this.session.device.tenantId;
  }

  get plainUser(): PlainUser | undefined {
    return plainUserOf(this.session.device);
  }

  start(outlet: Outlet): void {
    this.outlet = outlet;
    this.session.context.links.add(this);
  }

  publish(topic: string, payload: Buffer, options?: PublishOptions): Accepted {
    const { session } = this;
    const route = routeOf(topic, session.device.profile);
    if (route?.feature === "telemetry" || route?.feature === "attributes") {
      const extra = route.isCustom ? { ...options, metadata: { mqttTopic: topic } } : options;
      return session.upload(route.feature, { payload, codec: session.codec(route.style.format) }, extra);
    }
    if (route && !options?.isWill) return this.request(route, payload);
    const problem = `Nothing is stored from the topic ${quoted(topic, 200)}.`;
    const isOpenable = session.transport === "mqtt" && !isDeviceTopic(topic);
    const fix = `Publish telemetry to ${LONG.telemetry}${isOpenable ? ", or allow the topic in the profile's plainTopics" : ""}.`;
    throw session.refuse(new GatewayError("unknown_topic", { problem, fix }), payload);
  }

  isPlain(topic: string): boolean {
    return (
      this.plainUser !== undefined && !isDeviceTopic(topic) && !routeOf(topic, this.session.device.profile)
    );
  }

  countPlain(payload: Buffer): void {
    this.session.request(payload, () => undefined);
  }

  hasDownlinks(filter: string): boolean {
    return filter === this.attributesAlias || (isValidFilter(filter) && matchesDownlink(filter));
  }

  isBinary(topic: string): boolean {
    const route = routeOf(topic, this.session.device.profile);
    if (!route || route.feature === "chunk") return false;
    return this.session.codec("style" in route ? route.style.format : undefined).isBinary;
  }

  subscribe(filter: string, asked: number): 0 | 1 | undefined {
    const qos = asked > 0 ? 1 : 0;
    const isKnown = this.hasDownlinks(filter);
    if (isKnown && this.subscriptions.add(filter, qos)) {
      this.followCommands();
      return qos;
    }
    const cause = isKnown ? "the connection has too many" : "nothing is sent to a device on it";
    this.diagnose("filter_refused", `The filter ${quoted(filter, 200)} was refused: ${cause}.`);
    return undefined;
  }

  unsubscribe(filter: string): boolean {
    const wasThere = this.subscriptions.remove(filter);
    this.followCommands();
    return wasThere;
  }

  /** Replies and chunks need no subscription; one that matches sets their QoS. */
  qosOf(topic: string): 0 | 1 {
    return this.subscriptions.qosOf(topic) ?? 1;
  }

  send(message: Omit<Outgoing, "qos">, qos = this.qosOf(message.topic)): Promise<void> {
    return this.outlet.send({ ...message, qos });
  }

  obstacle(): Promise<unknown> | undefined {
    return this.session.congestion() ?? this.errands.obstacle() ?? this.gateway?.congestion();
  }

  idle(): Promise<unknown> {
    return Promise.all([this.errands.idle(), this.calls?.idle()]);
  }

  touch(): void {
    this.session.touch();
    this.gateway?.lendActivity();
  }

  diagnose(code: string, message: string): void {
    this.session.diagnose(code, message);
  }

  close(reason: string): void {
    this.commands?.stop();
    this.calls?.endAll();
    this.gateway?.close();
    this.session.context.links.remove(this);
    this.diagnose("disconnected", reason);
  }

  evict(reason: Eviction, detail: string): void {
    this.outlet.evict(reason, detail);
  }

  onAttributes(update: AttributeUpdate): void {
    const wanted = this.subscriptions.wanted((style) => style.attributes, this.attributesAlias);
    if (!wanted) return;
    const codec = this.downlinkCodec(wanted.style);
    void this.send(
      { topic: wanted.style.attributes, payload: codec.attributeUpdate(update), isBinary: codec.isBinary },
      wanted.qos,
    );
  }

  onReply({ sessionId, kind, requestId, data }: DeviceReply): void {
    const isOwn = sessionId === this.session.id;
    if (isOwn && kind === "attributes") return;
    const family = kind === "rpc" ? "rpcReply" : "attributeReply";
    const style = isOwn
      ? this.calls?.end(requestId)
      : this.subscriptions.wanted((style) => `${style[family]}/${requestId}`)?.style;
    if (style && kind === "rpc") void this.sendCallReply(style, requestId, data);
    else if (style) void this.sendAttributeReply(style, requestId, parseJson(data) as AttributeReply);
  }

  private get attributesAlias(): string | null | undefined {
    return this.session.device.profile.profileData.transportConfiguration.deviceAttributesSubscribeTopic;
  }

  private request(route: Route, payload: Buffer): Accepted {
    const { session, errands } = this;
    if (route.feature === "gateway") return (this.gateway ??= new Gateway(this)).publish(route.name, payload);
    if (route.feature === "chunk") {
      void errands.add(
        (this.chunks ??= new Chunks(session)).answer(route, payload).then((answer) => void this.send(answer)),
      );
      return NOTHING_TO_WAIT_FOR;
    }
    const incoming = { payload, codec: session.codec(route.style.format) };
    switch (route.feature) {
      case "attributeRequest":
        return this.requestAttributes(route.style, route.id, incoming);
      case "rpcRequest":
        return this.callServer(route.style, route.id, incoming);
      case "rpcReply":
        return errands.add(session.answerCommand(route.id, incoming));
      default:
        return errands.add(session.claim(incoming));
    }
  }

  private requestAttributes(
    style: Style,
    requestId: number,
    { payload, codec }: { payload: Buffer; codec: Codec },
  ): Accepted {
    const { session } = this;
    const { clientKeys, sharedKeys } = session.request(payload, (options) =>
      objectOf(codec.decode("attributeRequest", payload, options)),
    );
    const answered = session
      .readAttributes(attributeRequestOf(clientKeys, sharedKeys))
      .catch((error: unknown) => ({ error: messageOf(error) }))
      .then((reply) => {
        void this.sendAttributeReply(style, requestId, reply);
        session.reply("attributes", requestId, stringifyJson(reply));
      });
    void this.errands.add(answered);
    return NOTHING_TO_WAIT_FOR;
  }

  private callServer(style: Style, requestId: number, incoming: { payload: Buffer; codec: Codec }): Accepted {
    const accepted = this.session.callServer(requestId, incoming);
    const { clientRpcTimeoutMs } = this.session.context.services.settings;
    this.calls ??= new OpenCalls(clientRpcTimeoutMs, (id, asked) => {
      this.diagnose(
        "call_unanswered",
        `No rule answered the device's call ${id} within ${clientRpcTimeoutMs / 1000} s.`,
      );
      void this.sendCallReply(asked, id, CALL_TIMED_OUT);
    });
    this.calls.open(requestId, style);
    return this.errands.add(accepted);
  }

  private sendAttributeReply(style: Style, requestId: number, reply: AttributeReply): Promise<void> {
    const codec = this.downlinkCodec(style);
    return this.send({
      topic: `${style.attributeReply}/${requestId}`,
      payload: codec.attributeReply(requestId, reply),
      isBinary: codec.isBinary,
    });
  }

  private sendCallReply(style: Style, requestId: number, text: string): Promise<void> {
    const codec = this.downlinkCodec(style);
    return this.send({
      topic: `${style.rpcReply}/${requestId}`,
      payload: codec.callReply(requestId, text),
      isBinary: codec.isBinary,
    });
  }

  /** Subscribes to the device's commands as the filters now ask. */
  private followCommands(): void {
    const wanted = this.subscriptions.commands();
    const key = JSON.stringify(wanted && [wanted.style.rpcRequest, wanted.qos, wanted.requestIds]);
    if (key === this.commands?.key) return;
    this.commands?.stop();
    this.commands = wanted && {
      key,
      stop: this.session.context.dispatcher.subscribe(this.owner, {
        isConfirmed: wanted.qos === 1,
        window: COMMANDS_IN_FLIGHT,
        requestIds: wanted.requestIds,
        send: (command) => {
          const codec = this.downlinkCodec(wanted.style);
          const topic = `${wanted.style.rpcRequest}/${command.requestId}`;
          return this.send(
            { topic, payload: codec.command(command, false), isBinary: codec.isBinary },
            wanted.qos,
          );
        },
      }),
    };
  }

  private downlinkCodec(style: Style): Codec {
    const configuration = this.session.payloadConfiguration;
    const prefersJson =
      configuration?.enableCompatibilityWithJsonPayloadFormat &&
      configuration.useJsonPayloadFormatForDefaultDownlinkTopics;
    return style === LONG && prefersJson ? JSON_CODEC : this.session.codec(style.format);
  }

  private onFailure(err: unknown): void {
    if (!(err instanceof GatewayError))
      this.session.context.services.log.error({ err }, "a device's request failed");
  }
}

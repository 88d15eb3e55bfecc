import { GatewayError, messageOf, notFound, quoted } from "../../core/errors.js";
import { displayText } from "../../core/json/stringify.js";
import { isJsonObject, type JsonObject, type JsonValue } from "../../core/json/value.js";
import { type Deferred, deferred } from "../../core/pacing/async.js";
import { storableText } from "../../core/text/encoding.js";
import type { ChildName } from "../../services/fleet/devices/gateway-children.js";
import type { Refusal } from "../../services/fleet/devices/gateway-refusals.js";
import type { AttributeRequest } from "../session/messages.js";
import { type Accepted, DeviceSession, NOTHING_TO_WAIT_FOR } from "../session/session.js";
import type { Errands } from "./errands.js";
import { type ChildCarrier, GatewayChild } from "./gateway-child.js";
import {
  type GatewayCodec,
  gatewayCodec,
  type GatewayEntry,
  type GatewayUplink,
  isGatewayUplink,
} from "./gateway-codec.js";
import { holdUpload } from "./gateway-holds.js";
import { GATEWAY, GATEWAY_DOWNLINKS, readId } from "./names.js";
import type { Outgoing } from "./peer.js";

/** The gateway device's own connection. */
export interface GatewayConnection {
  readonly session: DeviceSession;
  readonly errands: Errands;
  qosOf(topic: string): 0 | 1;
  send(message: Omit<Outgoing, "qos">): Promise<void>;
}

/** What became of the devices' parts of one message. */
interface Outcome {
  accepted: Accepted[];
  /** As dead letters. */
  kept: Accepted[];
  refusals: GatewayError[];
}

/** A message that waits to be handed on. `next` is the entry that has its turn. */
interface Waiting {
  name: GatewayUplink;
  entries: GatewayEntry[];
  payload: Buffer;
  next: number;
}

const MOST_REFUSED_TYPES = 10_000;
const ADMITTED_AT_ONCE = 250;
const MOST_WAITING_WEIGHT = 2 ** 20;
const MESSAGE_WEIGHT = 1024;
const LEND_EVERY_MS = 200;

/** These pass, so the gateway must send the whole message again. */
const PASSING = ["unavailable", "rate_limited"];

const badPayload = (problem: string): GatewayError => new GatewayError("bad_payload", { problem });

const notAGateway = (): GatewayError =>
  new GatewayError("forbidden", {
    problem: "The device is not a gateway.",
    fix: "Set additionalInfo.gateway to true.",
  });

const isUpload = (name: GatewayUplink): name is "telemetry" | "attributes" =>
  name === "telemetry" || name === "attributes";

/** The Gateway API: one connection that speaks for many devices. */
export class Gateway implements ChildCarrier {
  private readonly children = new Map<string, GatewayChild>();
  /** The profiles that refused `connect` messages named, for when their devices are created after all. */
  private readonly refusedTypes = new Map<string, string>();
  /** Messages are handed on one after the other, since a new child must first be looked up. */
  private turn: Promise<unknown> = Promise.resolve();
  private readonly waiting: Waiting[] = [];
  private waitingWeight = 0;
  /** What the last lookup found for names that are yet to have their turn. */
  private readonly lookedUp = new Map<string, { type: string | undefined; found: string | Refusal }>();
  private caughtUp: Deferred<void> | undefined;
  private lentAt = 0;
  private busiest: DeviceSession | undefined;
  private isClosed = false;

  constructor(private readonly connection: GatewayConnection) {}

  get codec(): GatewayCodec {
    return gatewayCodec(this.connection.session.codec().isBinary);
  }

  publish(name: string, payload: Buffer): Accepted {
    const { session, errands } = this.connection;
    this.connection.session.touch();
    this.lendActivity();
    const [uplink, entries] = session.read(payload, (options) => {
      if (!isGatewayUplink(name))
        throw new GatewayError("unknown_topic", {
          problem: `${quoted(GATEWAY + name, 200)} is not a topic of the Gateway API.`,
        });
      if (!session.isGateway && !isUpload(name) && name !== "connect") throw notAGateway();
      return [name, this.codec.decode(name, payload, options)] as const;
    });
    const message = { name: uplink, entries, payload, next: 0 };
    this.waiting.push(message);
    this.waitingWeight += MESSAGE_WEIGHT + payload.length;
    const handedOn = this.turn.then(() => this.handOn(message));
    // All that wait are one errand, so that enough of them gather for a lookup.
    if (!this.caughtUp) void errands.add((this.caughtUp = deferred()).promise);
    this.turn = handedOn.then(
      () => this.endTurn(),
      () => {
        // As an errand, its failure is logged.
        void errands.add(handedOn);
        this.endTurn();
      },
    );
    const accepted = handedOn.then(settle);
    // Nobody waits for QoS 0.
    accepted.catch(() => undefined);
    return accepted;
  }

  qosOf(topic: string): 0 | 1 {
    return this.connection.qosOf(topic);
  }

  send(topic: string, payload: Buffer): Promise<void> {
    return this.connection.send({ topic, payload, isBinary: this.codec.isBinary });
  }

  forget(child: GatewayChild): void {
    if (this.children.get(child.name) === child) this.children.delete(child.name);
  }

  congestion(): Promise<unknown> | undefined {
    return this.waitingWeight > MOST_WAITING_WEIGHT ? this.turn : this.busiest?.congestion();
  }

  /** With `overwriteActivityTime`, children are active for as long as their gateway is. */
  lendActivity(): void {
    if (this.connection.session.device.details.additionalInfo?.overwriteActivityTime !== true) return;
    // Or thousands of children would each be touched for each other's messages.
    if (this.children.size > ADMITTED_AT_ONCE && Date.now() - this.lentAt < LEND_EVERY_MS) return;
    this.lentAt = Date.now();
    for (const child of this.children.values()) child.session.touch();
  }

  close(): void {
    this.isClosed = true;
    for (const child of this.children.values()) child.close("Its gateway disconnected.");
  }

  private endTurn(): void {
    this.waitingWeight -= MESSAGE_WEIGHT + this.waiting.shift()!.payload.length;
    if (this.waiting.length > 0) return;
    this.lookedUp.clear();
    this.caughtUp?.resolve();
    this.caughtUp = undefined;
  }

  /** One device's refusal does not keep the others' parts from being stored. */
  private async handOn(message: Waiting): Promise<Outcome> {
    const { name, entries, payload } = message;
    const outcome: Outcome = { accepted: [], kept: [], refusals: [] };
    for (; message.next < entries.length; message.next++) {
      const [device, content] = entries[message.next]!;
      try {
        const childName = nameOf(device);
        if (name === "disconnect") {
          this.children.get(childName)?.close("Its gateway reported it as disconnected.");
          continue;
        }
        const deviceType = this.typeOf(name, childName, content);
        const value = name === "telemetry" ? [content].flat().map(withoutStatistics) : content;
        const session = await this.reach(childName, deviceType);
        if (!(session instanceof DeviceSession)) {
          if (deviceType && this.refusedTypes.size < MOST_REFUSED_TYPES)
            this.refusedTypes.set(childName, deviceType);
          if (!isUpload(name)) throw session.error;
          const upload = { ...session, kind: name, deviceName: childName, deviceType, payload, value };
          const { stored, refusal } = await holdUpload(this.connection.session, upload);
          outcome.kept.push(stored);
          throw refusal;
        }
        // A message's other devices are no business of this one's diagnostics.
        const own = entries.length === 1 ? payload : payload.subarray(0, 0);
        const result = this.act(name, session, childName, { payload: own, value });
        result.catch(() => undefined);
        outcome.accepted.push(result);
        if (session.congestion()) this.busiest = session;
        if (!isUpload(name)) await this.connection.errands.obstacle();
      } catch (error) {
        this.connection.session.refuse(error, payload);
        if (!(error instanceof GatewayError) || PASSING.includes(error.code)) throw error;
        outcome.refusals.push(error);
      }
    }
    return outcome;
  }

  private act(
    name: GatewayUplink,
    session: DeviceSession,
    childName: string,
    incoming: { payload: Buffer; value: JsonValue },
  ): Accepted {
    const { errands } = this.connection;
    const { payload, value } = incoming;
    switch (name) {
      case "telemetry":
      case "attributes":
        return session.upload(name, incoming);
      case "claim":
        return errands.add(session.claim(incoming));
      case "rpc":
        return errands.add(
          session.answerCommand(idOf(value), { payload, value: (value as JsonObject).data ?? {} }),
        );
      case "attributes/request":
        session.countRequest();
        void errands.add(this.answerAttributes(session, childName, idOf(value), value as JsonObject));
        return NOTHING_TO_WAIT_FOR;
      default:
        session.touch();
        return NOTHING_TO_WAIT_FOR;
    }
  }

  private async answerAttributes(
    session: DeviceSession,
    childName: string,
    id: number,
    asked: JsonObject,
  ): Promise<void> {
    const keys = [asked.key ?? asked.keys ?? []].flat().map(displayText);
    const request: AttributeRequest =
      keys.length === 0
        ? { client: "all", shared: "all" }
        : asked.client === true
          ? { client: keys, shared: undefined }
          : { client: undefined, shared: keys };
    const reply = await session
      .readAttributes(request)
      .catch((error: unknown) => ({ error: messageOf(error) }));
    void this.send(
      GATEWAY_DOWNLINKS.attributeReply,
      this.codec.attributeReply(childName, id, reply, keys.length === 1),
    );
  }

  private async reach(name: string, type: string | undefined): Promise<DeviceSession | Refusal> {
    const { device: gateway, transport, context, isGateway } = this.connection.session;
    const { gatewayRefusals, directory, settings } = context.services;
    if (!isGateway) return { error: notAGateway() };
    const known = this.children.get(name);
    if (known) return known.session;
    if (this.children.size >= settings.maxGatewayDevices) {
      const problem = `The gateway has its limit of ${settings.maxGatewayDevices} devices connected.`;
      return { error: new GatewayError("over_limit", { problem }) };
    }
    const id = gatewayRefusals.known(gateway, { name, type }) ?? (await this.lookUp({ name, type }));
    if (typeof id !== "string") return id;
    const device = await directory.find(id);
    if (!device) throw notFound(`The device ${quoted(name)}`);
    const session = new DeviceSession(device, transport, context);
    const child = new GatewayChild(name, session, this);
    this.children.set(name, child);
    this.refusedTypes.delete(name);
    // Its last messages are still stored when the gateway has already hung up.
    if (this.isClosed) child.close("Its gateway disconnected.");
    return session;
  }

  private typeOf(uplink: GatewayUplink, childName: string, content: JsonValue): string | undefined {
    const named = uplink === "connect" && (content as JsonObject).type;
    return named ? nameOf(named) : this.refusedTypes.get(childName);
  }

  /** Looks up the devices that the waiting messages name along with it, so that a reconnect takes few queries. */
  private async lookUp(child: ChildName): Promise<string | Refusal> {
    const { lookedUp } = this;
    const earlier = lookedUp.get(child.name);
    if (!earlier || (typeof earlier.found !== "string" && earlier.type !== child.type)) {
      const { device, context } = this.connection.session;
      const wanted = this.namesAhead(child);
      const found = await context.services.gatewayRefusals.attempt(device, wanted);
      lookedUp.clear();
      for (const { name, type } of wanted) lookedUp.set(name, { type, found: found.get(name)! });
    }
    const { found } = lookedUp.get(child.name)!;
    lookedUp.delete(child.name);
    return found;
  }

  /** Those that would be looked up next, one by one. None beyond the limit, which would be created in vain. */
  private namesAhead(first: ChildName): ChildName[] {
    const { device: gateway, context } = this.connection.session;
    const { gatewayRefusals, settings } = context.services;
    const [wanted, leaving] = [new Map([[first.name, first]]), new Set<string>()];
    for (const { name: uplink, entries, next } of this.waiting)
      for (const [device, content] of entries.slice(next)) {
        const room = settings.maxGatewayDevices - this.children.size + leaving.size;
        if (wanted.size >= Math.min(ADMITTED_AT_ONCE, room)) return [...wanted.values()];
        try {
          const name = nameOf(device);
          const isThere = this.children.has(name) && !leaving.has(name);
          if (uplink === "disconnect" && isThere) leaving.add(name);
          if (uplink === "disconnect" || isThere || wanted.has(name)) continue;
          const child = { name, type: this.typeOf(uplink, name, content) };
          if (!gatewayRefusals.known(gateway, child)) wanted.set(name, child);
        } catch {
          // It is refused when it has its turn.
        }
      }
    return [...wanted.values()];
  }
}

/** A refusal waits too, since in MQTT 3 it is an acknowledgement like any other. */
async function settle({ accepted, kept, refusals: [first] }: Outcome): Accepted {
  await Promise.all([...accepted, ...kept]);
  if (!first) return;
  const fix =
    accepted.length > 0 ? "The other devices' parts were taken: do not send them again." : undefined;
  throw new GatewayError(first.code, { problem: first.message, fix });
}

function nameOf(value: JsonValue | undefined): string {
  const name = value == null || isJsonObject(value) || Array.isArray(value) ? "" : displayText(value).trim();
  if (name && name.length <= 255) return storableText(name);
  throw badPayload('A device\'s name is missing or longer than 255 characters. Send it as "device".');
}

function idOf(message: JsonValue): number {
  const id = readId(displayText((message as JsonObject).id));
  if (id === undefined) throw badPayload('The message has no whole number as "id".');
  return id;
}

/** ThingsBoard's IoT Gateway adds its own timings to each reading. */
function withoutStatistics(reading: JsonValue): JsonValue {
  if (!isJsonObject(reading) || !isJsonObject(reading.metadata)) return reading;
  const { metadata, ...rest } = reading;
  return "values" in rest || "connector" in metadata ? rest : reading;
}

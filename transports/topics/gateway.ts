import { GatewayError, messageOf, notFound, quoted } from "../../core/errors.js";
import { displayText } from "../../core/json/stringify.js";
import { isJsonObject, type JsonObject, type JsonValue } from "../../core/json/value.js";
import { storableText } from "../../core/text/encoding.js";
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

const MOST_REFUSED_TYPES = 10_000;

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
    const handedOn = errands.add(this.turn.then(() => this.handOn(uplink, entries, payload)));
    this.turn = handedOn.catch(() => undefined);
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

  congestion(): Promise<void> | undefined {
    return this.busiest?.congestion();
  }

  /** With `overwriteActivityTime`, children are active for as long as their gateway is. */
  lendActivity(): void {
    if (this.connection.session.device.details.additionalInfo?.overwriteActivityTime !== true) return;
    for (const child of this.children.values()) child.session.touch();
  }

  close(): void {
    this.isClosed = true;
    for (const child of this.children.values()) child.close("Its gateway disconnected.");
  }

  /** One device's refusal does not keep the others' parts from being stored. */
  private async handOn(name: GatewayUplink, entries: GatewayEntry[], payload: Buffer): Promise<Outcome> {
    const outcome: Outcome = { accepted: [], kept: [], refusals: [] };
    for (const [device, content] of entries) {
      try {
        const childName = nameOf(device);
        if (name === "disconnect") {
          this.children.get(childName)?.close("Its gateway reported it as disconnected.");
          continue;
        }
        const namedType = name === "connect" && (content as JsonObject).type;
        const deviceType = namedType ? nameOf(namedType) : this.refusedTypes.get(childName);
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
    const { gatewayChildren, gatewayRefusals, directory, settings } = context.services;
    if (!isGateway) return { error: notAGateway() };
    const known = this.children.get(name);
    if (known) return known.session;
    if (this.children.size >= settings.maxGatewayDevices) {
      const problem = `The gateway has its limit of ${settings.maxGatewayDevices} devices connected.`;
      return { error: new GatewayError("over_limit", { problem }) };
    }
    const id = await gatewayRefusals.attempt(gateway, name, type, () =>
      gatewayChildren.admit(gateway, name, type),
    );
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

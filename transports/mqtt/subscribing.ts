import type { ISubscribePacket, IUnsubscribePacket } from "mqtt-packet";
import { quoted } from "../../core/errors.js";
import { readFilter } from "../broker/filters.js";
import { MOST_FILTERS, type PlainClient } from "../broker/plain-client.js";
import type { Accepted } from "../session/session.js";
import type { TopicPeer } from "../topics/peer.js";
import { ProtocolError, REASON } from "./reasons.js";

/** A filter can be for the device's own downlinks, for plain topics, or, like "#", for both. */
export interface Subscriber {
  peer: TopicPeer;
  plain: PlainClient | undefined;
  /** Where a kept session has its filters for the device API. */
  deviceFilters: Map<string, number> | undefined;
}

/** The reason codes, to be sent once `stored` has resolved. */
export interface Outcome {
  granted: number[];
  stored: Accepted | undefined;
}

const CAUSES = {
  notAuthorized: "no pattern in the profile's plainTopics.subscribe allows it",
  overQuota: `a session has ${MOST_FILTERS} filters at most`,
};

export function subscribe({ peer, plain, deviceFilters }: Subscriber, packet: ISubscribePacket): Outcome {
  const identifier = packet.properties?.subscriptionIdentifier;
  if (packet.subscriptions.length === 0)
    throw new ProtocolError(REASON.protocolError, "SUBSCRIBE has no filter.");
  if (identifier !== undefined && !(identifier > 0))
    throw new ProtocolError(REASON.protocolError, "SUBSCRIBE may have one identifier, which is not 0.");
  // [MQTT-3.8.3-4]
  if (packet.subscriptions.some(({ topic, nl }) => nl && topic.startsWith("$share/")))
    throw new ProtocolError(REASON.protocolError, "A shared subscription cannot have No Local.");
  const writes: (Accepted | undefined)[] = [];
  let hasDeviceFilter = false;
  const granted = packet.subscriptions.map(({ topic, qos, nl, rap, rh }) => {
    const refusal = plain ? plain.filterRefusal(topic) : "badFilter";
    const given =
      refusal === "badFilter" || peer.hasDownlinks?.(topic) ? peer.subscribe(topic, qos) : undefined;
    if (given !== undefined) {
      deviceFilters?.set(topic, given);
      hasDeviceFilter = true;
    }
    if (!refusal) {
      writes.push(
        plain?.subscribe({ ...readFilter(topic)!, qos, noLocal: nl, retainAsPublished: rap, identifier }, rh),
      );
      return qos;
    }
    if (given === undefined && refusal !== "badFilter")
      peer.diagnose("filter_refused", `The filter ${quoted(topic, 200)} was refused: ${CAUSES[refusal]}.`);
    return given ?? REASON[refusal];
  });
  if (hasDeviceFilter && deviceFilters) writes.push(plain?.keepDeviceFilters(deviceFilters));
  return { granted, stored: allOf(writes) };
}

export function unsubscribe({ peer, plain, deviceFilters }: Subscriber, packet: IUnsubscribePacket): Outcome {
  if (packet.unsubscriptions.length === 0)
    throw new ProtocolError(REASON.protocolError, "UNSUBSCRIBE has no filter.");
  const writes: (Accepted | undefined)[] = [];
  const granted = packet.unsubscriptions.map((filter) => {
    const removal = plain?.unsubscribe(filter);
    writes.push(removal, deviceFilters?.delete(filter) ? plain?.keepDeviceFilters(deviceFilters) : undefined);
    return peer.unsubscribe(filter) || removal ? REASON.success : REASON.noSubscription;
  });
  return { granted, stored: allOf(writes) };
}

function allOf(writes: (Accepted | undefined)[]): Accepted | undefined {
  const started = writes.filter((write) => write !== undefined);
  return started.length > 0 ? Promise.all(started).then(() => undefined) : undefined;
}

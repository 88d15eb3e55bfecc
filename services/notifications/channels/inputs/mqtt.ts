import { MqttClient } from "mqtt";
import { deferred } from "../../../../core/pacing/async.js";
import { decodeText } from "../../../../core/payload/bytes.js";
import { matchesTopic } from "../../../../core/net/topics.js";
import { withPacketLimit } from "../../../../platform/net/packet-limit.js";
import type { Channel } from "../channels.js";
import type { Listening } from "./source.js";

/** Far more than a message's text may be, so a longer payload is shown as cut in any case. */
const KEPT_BYTES = 1024 * 1024;

// [MQTT-4.7.2-1]: a wildcard at the start does not match "$".
const matches = (filter: string, topic: string): boolean =>
  matchesTopic(filter, topic) && !(topic.startsWith("$") && /^[+#]/.test(filter));

/** The session is persistent, and a message is acknowledged once it is stored: the broker keeps the rest. */
export async function listenToBroker(listening: Listening): Promise<void> {
  const { connection, channels, secret } = listening;
  const filtersOf = ({ settings }: Channel): string[] =>
    settings.mqtt.filter((input) => input.connection === connection.name).map(({ topic }) => topic);
  const filters = [...new Set(channels.flatMap(filtersOf))];
  const isTrial = filters.length === 0;
  const socket = await listening.dial();
  const stream = withPacketLimit(socket, KEPT_BYTES);
  const client = new MqttClient(() => stream, {
    // 23 characters, which every broker takes.
    clientId: (isTrial ? "tidetest" : "tidegate") + connection.id.replaceAll("-", "").slice(0, 15),
    clean: isTrial,
    username: connection.settings.type === "mqtt" ? connection.settings.username : undefined,
    password: secret,
    keepalive: 30,
    reconnectPeriod: 0,
  });
  const ended = deferred();
  const store = async (topic: string, payload: Buffer, isReplay: boolean): Promise<void> => {
    const text = textOf(payload);
    for (const channel of channels.filter((candidate) =>
      filtersOf(candidate).some((filter) => matches(filter, topic)),
    ))
      await listening.post(channel, { text, source: topic, isReplay });
  };
  client.handleMessage = ({ topic, payload, retain }, acknowledge) =>
    void store(topic, Buffer.from(payload), retain).then(() => acknowledge(), ended.reject);
  client.on("error", ended.reject).on("close", ended.resolve);
  client.on("connect", () => {
    const subscribed = isTrial ? Promise.resolve() : client.subscribeAsync(filters, { qos: 1 });
    subscribed.then(() => listening.ready(), ended.reject);
  });
  await ended.promise.finally(() => client.end(true));
}

export function textOf(payload: Buffer): string {
  let end = Math.min(payload.length, KEPT_BYTES);
  // Not within a character.
  for (let back = 0; back < 3 && (payload[end] ?? 0) >> 6 === 2; back++) end--;
  try {
    return decodeText(payload.subarray(0, end), () => undefined);
  } catch {
    return `(${end < payload.length ? `over ${end}` : end} bytes that are not text)`;
  }
}

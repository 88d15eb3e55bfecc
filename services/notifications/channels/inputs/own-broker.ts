import { once } from "node:events";
import { overlaps } from "../../../../core/net/topics.js";
import type { Broker } from "../../../connectors/broker/broker.js";
import type { Channel } from "../channels.js";
import { textOf } from "./mqtt.js";
import type { Listening } from "./source.js";

/** Listens to the tenant's plain topics on this server, until `signal` ends the stay. */
export async function listenToOwnBroker(
  broker: Broker,
  stay: Omit<Listening, "secret" | "dial">,
  signal: AbortSignal,
): Promise<void> {
  const { connection, channels } = stay;
  const filtersOf = ({ settings }: Channel): string[] =>
    settings.mqtt.filter((input) => input.connection === connection.name).map(({ topic }) => topic);
  const stops: (() => Promise<void>)[] = [];
  try {
    for (const filter of new Set(channels.flatMap(filtersOf))) {
      const wanted = { tenantId: connection.tenantId, name: `channels:${connection.id}`, filter };
      const stop = await broker.subscribe(
        wanted,
        async ({ topic, payload }) => {
          // A channel with several filters that match takes the message from the first.
          for (const channel of channels)
            if (filtersOf(channel).find((own) => overlaps(own, topic)) === filter)
              await stay.post(channel, { text: textOf(payload), source: topic, isReplay: false });
        },
        stay.lost,
      );
      stops.push(stop);
    }
    stay.ready();
    if (!signal.aborted) await once(signal, "abort");
  } finally {
    await Promise.all(stops.map((stop) => stop()));
  }
}
